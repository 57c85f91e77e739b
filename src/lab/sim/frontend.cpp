#include "lab/sim/frontend.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numbers>

#include "policy/random.h"

namespace farcache::lab {
namespace {

// Log-normal with a mean of 1.
float jitter_factor(policy::Random& random, double sigma) {
  const double radius = std::sqrt(-2 * std::log(1 - random.unit()));
  const double normal = radius * std::cos(2 * std::numbers::pi * random.unit());
  return static_cast<float>(std::exp(sigma * normal - sigma * sigma / 2));
}

}  // namespace

// A policy never sees what its decisions did, so they can be made, and timed, for a whole batch.
void SimulatedFrontend::replay(std::span<const Event> events) {
  decisions_.clear();
  decisions_end_.assign(1, 0);
  stripes_served_ = 0;
  const auto started = std::chrono::steady_clock::now();
  decide(events);
  deciding_ += std::chrono::steady_clock::now() - started;
  for (const Event& event : events) serve(event);
}

void SimulatedFrontend::decide(std::span<const Event> events) {
  for (const Event& event : events) {
    const Network::View view = network_.view(site_, event.layout, event.slowed);
    network_.for_each_stripe(event, [&](policy::ItemId item, std::uint64_t chunk_bytes) {
      if (event.is_write) {
        policy_->erase(item);
      } else {
        policy_->access({item, chunk_bytes, view.curve, event.time_s}, decisions_);
        decisions_end_.push_back(decisions_.size());
      }
    });
  }
}

void SimulatedFrontend::serve(const Event& event) {
  if (event.is_write) {
    network_.for_each_stripe(event, [&](policy::ItemId item, std::uint64_t) { held_.erase(item); });
    return;
  }
  ++replayed_;
  float ms = 0;
  std::uint64_t chunks = 0;
  std::uint64_t cached = 0;
  network_.for_each_stripe(event, [&](policy::ItemId item, std::uint64_t) {
    Held held;
    if (const auto found = held_.find(item); found != held_.end()) {
      held = found->second;
      // A read has all the bytes at hand, so the held chunks become the slowest again.
      found->second.chosen_when_slowed = event.slowed;
    }
    ms = std::max(ms, stripe_ms(event, item, held));
    chunks += network_.data_chunks(event.layout);
    cached += held.chunks;
    apply(item, event.slowed);
  });
  if (!event.measured) return;
  ++counts_.requests;
  counts_.chunks += chunks;
  counts_.cached_chunks += cached;
  object_hits_ += cached > 0 && cached == chunks ? 1 : 0;
  total_ms_ += ms;
  // With jitter no two values are equal. Ten bits of fraction keep the histogram small.
  const std::uint32_t kept_bits = scenario_.jitter > 0 ? ~0U << 13 : ~0U;
  ++requests_by_ms_[std::bit_cast<std::uint32_t>(ms) & kept_bits];
}

void SimulatedFrontend::apply(policy::ItemId requested, bool slowed) {
  const std::size_t first = decisions_end_[stripes_served_++];
  for (std::size_t i = first; i < decisions_end_[stripes_served_]; ++i) {
    const auto [item, chunks] = decisions_[i];
    if (chunks == 0) {
      held_.erase(item);
    } else if (item == requested) {
      held_[item] = {chunks, slowed};
    } else {
      held_[item].chunks = chunks;
    }
  }
}

float SimulatedFrontend::stripe_ms(const Event& event, policy::ItemId item, Held held) const {
  const auto [stripe, curve] = network_.view(site_, event.layout, event.slowed);
  const bool holds_slowest = held.chunks == 0 || held.chosen_when_slowed == event.slowed;
  if (held.chunks == stripe.data_chunks || (holds_slowest && scenario_.jitter == 0)) {
    return curve[held.chunks];
  }
  const policy::ChunkOrder slowest =
      policy::cache_order(network_.view(site_, event.layout, held.chosen_when_slowed).stripe);
  policy::ChunkSet cached;
  for (int rank = 0; rank < held.chunks; ++rank) cached.set(slowest[rank]);
  if (scenario_.jitter == 0) return policy::read_latency_ms(stripe, scenario_.read, cached);

  // The plan is made from mean latencies. Every policy then meets the same luck.
  const std::uint64_t luck = policy::mix(scenario_.seed + replayed_) ^ item;
  const policy::ChunkOrder order = policy::fetch_order(stripe, scenario_.read, cached);
  float slowest_ms = 0;
  float decode_ms = 0;
  for (int rank = 0; rank < stripe.data_chunks - held.chunks; ++rank) {
    const int chunk = order[rank];
    policy::Random random(luck + chunk);
    slowest_ms =
        std::max(slowest_ms, stripe.chunk_ms[chunk] * jitter_factor(random, scenario_.jitter));
    if (chunk >= stripe.data_chunks) decode_ms = stripe.decode_ms;
  }
  return slowest_ms + decode_ms;
}

double SimulatedFrontend::percentile_ms(double share) const {
  // Floats that are not negative sort as their bits do.
  std::vector<std::pair<std::uint32_t, std::uint64_t>> sorted(requests_by_ms_.begin(),
                                                              requests_by_ms_.end());
  std::ranges::sort(sorted);
  double to_pass = share * static_cast<double>(counts_.requests);
  for (const auto& [bits, requests] : sorted) {
    to_pass -= static_cast<double>(requests);
    if (to_pass <= 0) return std::bit_cast<float>(bits);
  }
  return 0;
}

Measurement SimulatedFrontend::measure() const {
  const auto ratio = [](auto part, std::uint64_t whole) {
    return whole == 0 ? 0 : static_cast<double>(part) / static_cast<double>(whole);
  };
  Measurement result = counts_;
  result.site = network_.sites()[site_];
  result.mean_ms = ratio(total_ms_, result.requests);
  result.p95_ms = percentile_ms(0.95);
  result.p99_ms = percentile_ms(0.99);
  result.object_hit_ratio = ratio(object_hits_, result.requests);
  result.chunk_hit_ratio = ratio(result.cached_chunks, result.chunks);
  result.decision_ns = ratio(deciding_.count(), replayed_);
  return result;
}

}  // namespace farcache::lab
