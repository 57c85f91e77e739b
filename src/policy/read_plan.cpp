#include "policy/read_plan.h"

#include <algorithm>
#include <tuple>

namespace farcache::policy {
namespace {

// What a read that cannot finish is taken to cost: about one time-out.
constexpr float kImpossibleReadMs = 10'000;

using Latencies = boost::container::static_vector<float, kMaxChunks>;

Latencies ascending(std::span<const float> chunk_ms) {
  Latencies sorted(chunk_ms.begin(), chunk_ms.end());
  std::ranges::sort(sorted);
  return sorted;
}

float fetch_latency_ms(const StripeLatencies& stripe, const ChunkOrder& order, int needed) {
  float slowest_ms = 0;
  bool decodes = false;
  for (int i = 0; i < needed; ++i) {
    slowest_ms = std::max(slowest_ms, stripe.chunk_ms[order[i]]);
    decodes |= order[i] >= stripe.data_chunks;
  }
  return slowest_ms + (decodes ? stripe.decode_ms : 0);
}

int chunks_needed(const StripeLatencies& stripe, ChunkSet cached) {
  return std::max(0, stripe.data_chunks - static_cast<int>(cached.count()));
}

}  // namespace

ChunkOrder fetch_order(const StripeLatencies& stripe, ReadMode mode, ChunkSet cached) {
  ChunkOrder data_first;
  for (int chunk = 0; chunk < std::ssize(stripe.chunk_ms); ++chunk) {
    if (!cached[chunk]) data_first.push_back(chunk);
  }
  std::ranges::sort(data_first, {}, [&](int chunk) {
    const float ms = stripe.chunk_ms[chunk];
    return std::tuple(ms == kUnreachableMs, chunk >= stripe.data_chunks, ms, chunk);
  });
  if (mode == ReadMode::kData) return data_first;

  ChunkOrder fastest_first = data_first;
  std::ranges::sort(fastest_first, {},
                    [&](int chunk) { return std::pair(stripe.chunk_ms[chunk], chunk); });
  const int needed = chunks_needed(stripe, cached);
  const bool parity_pays = fetch_latency_ms(stripe, fastest_first, needed) <
                           fetch_latency_ms(stripe, data_first, needed);
  return parity_pays ? fastest_first : data_first;
}

ChunkOrder cache_order(const StripeLatencies& stripe) {
  ChunkOrder order;
  for (int chunk = 0; chunk < stripe.data_chunks; ++chunk) order.push_back(chunk);
  std::ranges::sort(order, {},
                    [&](int chunk) { return std::pair(-stripe.chunk_ms[chunk], chunk); });
  return order;
}

float read_latency_ms(const StripeLatencies& stripe, ReadMode mode, ChunkSet cached) {
  return fetch_latency_ms(stripe, fetch_order(stripe, mode, cached), chunks_needed(stripe, cached));
}

Curve latency_curve(const StripeLatencies& stripe, ReadMode mode) {
  const Latencies data = ascending(stripe.chunk_ms.first(stripe.data_chunks));
  const auto reachable = std::ranges::lower_bound(data, kUnreachableMs) - data.begin();
  const Latencies spare = ascending(
      mode == ReadMode::kFastest ? stripe.chunk_ms : stripe.chunk_ms.subspan(stripe.data_chunks));

  // The slowest data chunks are the cached ones, so a read waits for an order statistic.
  Curve curve(stripe.data_chunks + 1, 0.0F);
  for (int needed = 1; needed <= stripe.data_chunks; ++needed) {
    float ms = data[needed - 1];
    if (mode == ReadMode::kFastest) {
      ms = std::min(ms, spare[needed - 1] + stripe.decode_ms);
    } else if (const auto lost = needed - reachable; lost > 0 && lost <= std::ssize(spare)) {
      ms = std::max(reachable > 0 ? data[reachable - 1] : 0, spare[lost - 1]) + stripe.decode_ms;
    }
    const int cached = stripe.data_chunks - needed;
    curve[cached] = std::max(curve[cached + 1], ms == kUnreachableMs ? kImpossibleReadMs : ms);
  }
  return curve;
}

}  // namespace farcache::policy
