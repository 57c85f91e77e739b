#pragma once

#include <optional>
#include <span>
#include <string>

#include "base/descriptor.h"
#include "base/result.h"

namespace farcache::cache {

// A file of the cache's folder. Calls block, and are thread-safe. They fail with kOverloaded when
// the disk has no room, and kCorrupt when the file is too short.
class CacheFile {
 public:
  CacheFile() = default;
  CacheFile(Descriptor descriptor, std::string name)
      : descriptor_(std::move(descriptor)), name_(std::move(name)) {}

  Result<> read(std::uint64_t offset, std::span<char> into) const;
  Result<> write(std::uint64_t offset, std::string_view bytes) const;
  [[nodiscard]] Result<std::uint64_t> size() const;
  // Never makes it longer.
  Result<> cut_to(std::uint64_t size) const;
  struct FileSystem {
    std::uint64_t size = 0;
    std::uint64_t free = 0;
  };
  // Nothing if it does not say.
  [[nodiscard]] std::optional<FileSystem> file_system() const;
  // Nothing if it is longer than `most_bytes`.
  [[nodiscard]] Result<std::string> contents(std::uint64_t most_bytes) const;
  // Whether `path` is known to lead to it no longer.
  [[nodiscard]] bool has_left(const std::string& path) const;

 private:
  Descriptor descriptor_;
  std::string name_;
};

// From errno.
tl::unexpected<Error> disk_failure(std::string_view action, std::string_view name);

}  // namespace farcache::cache
