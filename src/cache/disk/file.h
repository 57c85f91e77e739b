#pragma once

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
  // Starts to bring those bytes into memory, and does not wait.
  void prefetch(std::uint64_t offset, std::uint64_t length) const;
  // Keeps the kernel from reading beyond what is asked for.
  void expect_random_reads() const;
  Result<> write(std::uint64_t offset, std::string_view bytes) const;
  [[nodiscard]] Result<std::uint64_t> size() const;
  // Never makes it longer.
  Result<> cut_to(std::uint64_t size) const;
  // Whether there is room for it to grow from `size` to `wanted`. It is left at `size` or less.
  [[nodiscard]] bool could_grow(std::uint64_t size, std::uint64_t wanted) const;
  // Nothing if it is longer than `most_bytes`.
  [[nodiscard]] Result<std::string> contents(std::uint64_t most_bytes) const;
  // Whether `path` still leads to it.
  [[nodiscard]] bool is_at(const std::string& path) const;

 private:
  Descriptor descriptor_;
  std::string name_;
};

// From errno.
tl::unexpected<Error> disk_failure(std::string_view action, std::string_view name);

}  // namespace farcache::cache
