#pragma once

#include <boost/container/static_vector.hpp>

#include "policy/policy.h"

namespace farcache::policy {

// A run of chunks that is worth caching together or not at all.
struct HullSegment {
  int from = 0;  // Chunks held before it.
  int to = 0;
  double slope = 0;  // The saving for each of its chunks.
};

using Hull = boost::container::static_vector<HullSegment, kMaxDataChunks>;

// The rising part of the upper concave hull of saved(0) to saved(chunks). Slopes strictly fall, so
// taking segments by slope, across items, takes each item's in order.
template <typename Saved>
Hull upper_hull(int chunks, Saved saved) {
  Hull hull;
  for (int to = 1; to <= chunks; ++to) {
    HullSegment segment{to - 1, to, saved(to) - saved(to - 1)};
    for (; !hull.empty() && hull.back().slope <= segment.slope; hull.pop_back()) {
      segment.from = hull.back().from;
      segment.slope = (saved(to) - saved(segment.from)) / (to - segment.from);
    }
    hull.push_back(segment);
  }
  while (!hull.empty() && hull.back().slope <= 0) hull.pop_back();
  return hull;
}

}  // namespace farcache::policy
