#include "store/context.h"

namespace farcache::store {

ReadCounters Context::total_reads() {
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

}  // namespace farcache::store
