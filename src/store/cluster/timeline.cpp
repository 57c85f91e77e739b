#include "store/cluster/timeline.h"

namespace farcache::store {
namespace {

void raise_offset(std::atomic<Duration>& offset, Duration wanted) {
  Duration present = offset;
  while (present < wanted && !offset.compare_exchange_weak(present, wanted)) {
  }
}

}  // namespace

Timeline::Timeline(Runtime& runtime, const catalog::Cluster::Time& noted)
    : runtime_(runtime), watched_offset_(noted.watched - runtime.now().time_since_epoch()) {
  const WallTime wall = runtime.wall_time();
  const auto offset_after = [&](Duration longest_pause) {
    const WallTime time =
        noted.wall == WallTime()
            ? wall
            : noted.time + std::clamp(wall - noted.wall, Duration::zero(), longest_pause);
    return std::max(time, noted.latest_stamp + Duration(1)).time_since_epoch() -
           runtime.now().time_since_epoch();
  };
  offset_ = offset_after(kMostSkew);
  after_pause_ = offset_after(kLongestPause);
}

void Timeline::advance_to(WallTime time) {
  raise_offset(offset_, time.time_since_epoch() - runtime_.now().time_since_epoch());
}

void Timeline::advance_watched_to(Duration watched) {
  raise_offset(watched_offset_, watched - runtime_.now().time_since_epoch());
}

}  // namespace farcache::store
