#include "store/cluster/timeline.h"

namespace farcache::store {

Timeline::Timeline(Runtime& runtime, const catalog::Cluster::Time& noted) : runtime_(runtime) {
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
  const Duration wanted = time.time_since_epoch() - runtime_.now().time_since_epoch();
  Duration offset = offset_;
  while (offset < wanted && !offset_.compare_exchange_weak(offset, wanted)) {
  }
}

}  // namespace farcache::store
