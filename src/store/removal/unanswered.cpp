#include "store/removal/unanswered.h"

#include <fmt/core.h>

#include "store/cluster/shared_values.h"

namespace farcache::store {
namespace {

const std::string kRemovingKey = "removing/";  // + a chunk, "/" and a backend's number.

std::string key_of(const ChunkName& chunk) {
  return fmt::format("{}{}.{}.{}/", kRemovingKey, chunk.stripe.blob.hex(), chunk.stripe.stripe,
                     chunk.index);
}

bool may_land(const Cluster& cluster, const std::string& sent) {
  const WallTime time = from_unix_us(parse_integer<std::int64_t>(sent).value_or(0));
  return cluster.timeline.now() - time < Timeline::kLatestLanding;
}

}  // namespace

Task<Result<std::set<BackendId>>> unanswered_removals(Cluster& cluster, ChunkName chunk) {
  FC_CO_ASSIGN(const catalog::TextMap notes, co_await shared_values(cluster, key_of(chunk)));
  std::set<BackendId> backends;
  for (const auto& [backend, sent] : notes) {
    if (may_land(cluster, sent))
      backends.insert(parse_integer<BackendId>(backend).value_or(kNowhere));
  }
  co_return backends;
}

Task<Result<>> note_removal(Cluster& cluster, ChunkName chunk, BackendId from, bool unanswered) {
  std::optional<std::string> sent;
  if (unanswered) sent = std::to_string(to_unix_us(cluster.timeline.now()));
  return set_shared_value(cluster, key_of(chunk) + std::to_string(from), std::move(sent));
}

Task<Result<>> prune_unanswered_removals(Cluster& cluster) {
  FC_CO_ASSIGN(const catalog::TextMap notes, co_await shared_values(cluster, kRemovingKey));
  for (const auto& [name, sent] : notes) {
    if (!may_land(cluster, sent))
      FC_CO_TRY(co_await set_shared_value(cluster, kRemovingKey + name, std::nullopt));
  }
  co_return ok();
}

}  // namespace farcache::store
