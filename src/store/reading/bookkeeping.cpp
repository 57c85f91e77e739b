#include "store/reading/bookkeeping.h"

#include "store/reading/estimates.h"

namespace farcache::store {

float tell_cache(Reading& reading, cache::Use use, int data_chunks,
                 std::span<const BackendId> locations) {
  const Estimates estimates(reading, data_chunks, locations, use.chunk_size,
                            Estimates::Purpose::kCaching);
  const policy::Curve curve = policy::latency_curve(estimates.view(), reading.options.mode);
  use.latency_ms = {curve.data(), curve.size()};
  use.chunk_ms = estimates.view().chunk_ms.first(data_chunks);
  reading.cache.record(use);
  return curve.front();
}

float tell_cache(Reading& reading, const Stripe& stripe, std::span<const Bytes> chunks,
                 cache::Sources sources) {
  const cache::Use use{
      .kind = chunks.empty() ? cache::Use::Kind::kPartRead : cache::Use::Kind::kRead,
      .key = stripe.cache_key(),
      .chunk_size = stripe.chunk_size(),
      .chunks = chunks,
      .sources = sources};
  return tell_cache(reading, use, stripe.data_chunks(), stripe.locations());
}

void count_read(Reading& reading, const StripeRange& wanted, const StripeRead& read,
                double latency_ms, double uncached_ms) {
  const policy::ChunkSet touched = wanted.chunks();
  const std::size_t cached = (read.sources.any() & touched).count();
  reading.count_reads([&](ReadCounters& counters) {
    ++counters.stripes;
    counters.chunks += touched.count();
    counters.cached_chunks += cached;
    counters.disk_chunks += (read.sources.disk & touched).count();
    counters.cached_bytes += read.cached_bytes;
    counters.decodes += read.decoded ? 1 : 0;
    counters.latency_ms += latency_ms;
    counters.uncached_latency_ms += cached == 0 ? latency_ms : uncached_ms;
  });
}

}  // namespace farcache::store
