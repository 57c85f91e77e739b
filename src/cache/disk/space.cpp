#include "cache/disk/space.h"

#include <utility>

#include "cache/budget.h"

namespace farcache::cache {

void Space::add(Extent extent) {
  if (extent.length == 0) return;
  lengths_.emplace(extent.offset, extent.length);
  by_length_.emplace(extent.length, extent.offset);
}

Extent Space::remove(ByOffset::iterator run) {
  const Extent extent{run->first, run->second};
  by_length_.erase({extent.length, extent.offset});
  lengths_.erase(run);
  return extent;
}

std::optional<Extents> Space::take(std::uint64_t bytes) {
  Extents taken;
  for (std::uint64_t left = whole_disk_units(bytes); left > 0; left -= taken.back().length) {
    if (by_length_.empty() || taken.size() == kMostExtents) {
      for (const Extent& extent : taken) add(extent);
      return std::nullopt;
    }
    auto best = by_length_.lower_bound({left, 0});
    if (best == by_length_.end()) --best;
    const Extent run = remove(lengths_.find(best->second));
    taken.push_back({run.offset, std::min(run.length, left)});
    add({taken.back().end(), run.length - taken.back().length});
  }
  return taken;
}

void Space::release(Extent extent) {
  if (extent.offset >= limit_ || extent.length == 0) return;
  extent.length = std::min(extent.length, limit_ - extent.offset);
  if (const auto next = lengths_.find(extent.end()); next != lengths_.end())
    extent.length += remove(next).length;
  if (auto before = lengths_.lower_bound(extent.offset); before != lengths_.begin()) {
    if (--before; before->first + before->second == extent.offset) {
      const Extent earlier = remove(before);
      extent = {earlier.offset, earlier.length + extent.length};
    }
  }
  add(extent);
}

void Space::set_limit(std::uint64_t limit) {
  const std::uint64_t old_limit = std::exchange(limit_, limit);
  if (limit > old_limit) return release({old_limit, limit - old_limit});
  while (!lengths_.empty()) {
    const auto last = std::prev(lengths_.end());
    if (last->first + last->second <= limit) break;
    release(remove(last));
  }
}

}  // namespace farcache::cache
