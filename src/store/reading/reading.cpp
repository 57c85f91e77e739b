#include "store/reading/reading.h"

namespace farcache::store {

ReadCounters Reading::total_reads() {
  ReadCounters total;
  for (Guarded<ReadCounters>& shard : read_counters) {
    shard.with([&](const ReadCounters& part) {
      total.stripes += part.stripes;
      total.chunks += part.chunks;
      total.cached_chunks += part.cached_chunks;
      total.cached_bytes += part.cached_bytes;
      total.decodes += part.decodes;
      total.shared_fetches += part.shared_fetches;
      total.hedges += part.hedges;
      total.hedged_bytes += part.hedged_bytes;
      total.bad_chunks += part.bad_chunks;
      total.failures += part.failures;
      total.latency_ms += part.latency_ms;
      total.uncached_latency_ms += part.uncached_latency_ms;
    });
  }
  return total;
}

Task<Result<>> Reading::report_damage() {
  std::vector<catalog::Repair> repairs;
  for (const auto& [stripe, repair] : damage_seen.take()) repairs.push_back(repair);
  if (repairs.empty()) co_return ok();
  // If this fails, the damage is left for the next read or scrub.
  co_return co_await cluster.ask([&] { return cluster.catalog->repairs().add(repairs); });
}

}  // namespace farcache::store
