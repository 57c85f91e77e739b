// Whole items; the one with the fewest requests since it was cached leaves first, and of those the
// least recently used.
#include <utility>

#include "policy/policies/ranked_cache.h"

namespace farcache::policy {
namespace {

struct LfuRanking {
  using Rank = std::pair<std::uint64_t, std::uint64_t>;

  Rank rank(const Request&, std::uint64_t requests) { return {requests, ++clock}; }
  void evicted(Rank) {}

  std::uint64_t clock = 0;
};

}  // namespace

std::unique_ptr<Policy> make_lfu(std::uint64_t capacity_bytes) {
  return std::make_unique<RankedCache<LfuRanking>>(capacity_bytes);
}

}  // namespace farcache::policy
