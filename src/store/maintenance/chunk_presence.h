#pragma once

#include "store/cluster/cluster.h"

namespace farcache::store {

// Which chunks are at hand, as far as the repair queue and the backends' health show.
class ChunkPresence {
 public:
  static Task<Result<ChunkPresence>> learn(Cluster& cluster);

  [[nodiscard]] Locations of(const catalog::Blob& blob, std::uint32_t stripe) const;
  [[nodiscard]] bool can_read(const catalog::Blob& blob) const;

 private:
  const Cluster* cluster_ = nullptr;
  std::map<catalog::StripeId, std::uint64_t> suspects_;
};

}  // namespace farcache::store
