// Greedy-Dual-Size-Frequency (Cherkasova, 1998), with the latency of a miss as its cost. Whole
// items, ranked by requests × cost / size above a floor that rises to each evicted rank.
#include <algorithm>

#include "policy/policies/ranked_cache.h"

namespace farcache::policy {
namespace {

struct GdsfRanking {
  using Rank = double;

  [[nodiscard]] Rank rank(const Request& request, std::uint64_t requests) const {
    const auto bytes = static_cast<double>(std::max<std::uint64_t>(request.item_bytes(), 1));
    return floor + static_cast<double>(requests) * request.latency_ms[0] / bytes;
  }
  void evicted(Rank rank) { floor = rank; }

  double floor = 0;
};

}  // namespace

std::unique_ptr<Policy> make_gdsf(std::uint64_t capacity_bytes) {
  return std::make_unique<RankedCache<GdsfRanking>>(capacity_bytes);
}

}  // namespace farcache::policy
