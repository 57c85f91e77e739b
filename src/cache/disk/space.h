#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <set>

#include <absl/container/inlined_vector.h>

namespace farcache::cache {

// A run of the chunk file, in whole units.
struct Extent {
  std::uint64_t offset = 0;
  std::uint64_t length = 0;

  [[nodiscard]] std::uint64_t end() const { return offset + length; }
  bool operator==(const Extent&) const = default;
};
using Extents = absl::InlinedVector<Extent, 1>;

// The free runs of the chunk file. A chunk takes the shortest that fits it, or else several, so
// nothing is ever moved to make room. Not thread-safe.
class Space {
 public:
  static constexpr std::size_t kMostExtents = 255;

  // All of it is taken, until it is released.
  explicit Space(std::uint64_t limit = 0) : limit_(limit) {}

  std::optional<Extents> take(std::uint64_t bytes);
  void release(Extent extent);
  // What was taken beyond the present limit must have been released.
  void set_limit(std::uint64_t limit);

  [[nodiscard]] std::uint64_t limit() const { return limit_; }

 private:
  using ByOffset = std::map<std::uint64_t, std::uint64_t>;

  void add(Extent extent);
  Extent remove(ByOffset::iterator run);

  std::uint64_t limit_;
  ByOffset lengths_;
  std::set<std::pair<std::uint64_t, std::uint64_t>> by_length_;  // Length, offset.
};

}  // namespace farcache::cache
