#pragma once

#include <mutex>
#include <set>
#include <string>

#include "backend/backend.h"
#include "backend/directory/folder_cache.h"
#include "base/descriptor.h"

namespace farcache::backend {

// The blocking work of a directory backend, with the meanings of Backend's calls. Thread-safe.
class Files {
 public:
  explicit Files(std::string root) : root_(std::move(root)) {}

  // `salt` makes the temporary name unique.
  Result<> put(const std::string& name, std::string_view contents, std::uint64_t salt,
               const Anchor* anchor);
  [[nodiscard]] Result<Buffer> get(const std::string& name, std::optional<ByteRange> range,
                                   const Anchor* anchor) const;
  Result<> remove(const std::string& name, const Anchor* anchor) const;
  // Also deletes the temporary files that it passes, if no writer holds them or they are an hour
  // old.
  [[nodiscard]] Result<std::vector<Entry>> list(const std::string& prefix, const std::string& after,
                                                std::size_t limit, const Anchor* anchor);

 private:
  struct Listing;

  // Opened anew for each call, so that a disk that is unmounted or put back is noticed.
  [[nodiscard]] Result<Descriptor> open_root() const;
  Result<> check_anchor(const Descriptor& root, const Anchor* anchor, std::string_view name) const;
  Result<Descriptor> create(const Descriptor& root, const std::string& name);
  Result<> sync_parents(const Descriptor& root, const std::string& name);
  Result<> sync_directory(const Descriptor& root, const std::string& directory) const;
  Result<FolderCache::Paths> children(const Descriptor& root, const std::string& directory) const;
  Result<> descend(Listing& listing, const std::string& directory);
  // From errno.
  [[nodiscard]] tl::unexpected<Error> failure(const char* action, const std::string& name) const;

  std::string root_;
  std::mutex mutex_;
  std::set<std::string> durable_;  // Directories whose own path is known to be durable.
  FolderCache folders_;
};

}  // namespace farcache::backend
