#include "policy/reuse/learner.h"

#include <utility>

namespace farcache::policy {
namespace {

constexpr std::uint32_t kSampleSize = 1 << 15;  // 3 MiB.
// How long an example stays on average: well past the ages at which items are evicted.
constexpr double kSampleTurns = 32;
// After these, one example is learned for every second request.
constexpr std::uint64_t kEagerRequests = 100'000;

// An item that is sure to be back at once is never near eviction, so fewer of those are sampled.
double sampling_weight(const Hazards& hazards) {
  constexpr int kSoonBands = 4;
  constexpr double kLeastWeight = 0.1;
  double stays_away = 1;
  for (int band = 0; band < kSoonBands; ++band) stays_away *= 1 - hazards[band];
  return kLeastWeight + (1 - kLeastWeight) * stays_away;
}

}  // namespace

ReuseLearner::Ticket ReuseLearner::observe(const Features& features, const Hazards& predicted,
                                           double now_turns, double items) {
  ++requests_;
  // Reservoir sampling, over the latest kSampleTurns.
  const double weight = sampling_weight(predicted);
  weight_seen_ += weight;
  const double recent_share = std::min(1.0, kSampleTurns * items / static_cast<double>(requests_));
  const bool sampled = random_.unit() * weight_seen_ * recent_share < weight * kSampleSize;
  return sampled ? admit(features, now_turns) : kNoTicket;
}

// A ticket is the example's place, plus kSampleSize for each time that the place has been filled.
ReuseLearner::Ticket ReuseLearner::admit(const Features& features, double now_turns) {
  auto place = static_cast<Ticket>(sample_.size());
  if (place < kSampleSize) {
    sample_.push_back({.ticket = place});
  } else {
    place = std::exchange(next_replaced_, random_.below(kSampleSize));
    sample_.prefetch(next_replaced_);
  }
  sample_[place] = {features, sample_[place].ticket + kSampleSize, now_turns};
  return sample_[place].ticket;
}

void ReuseLearner::settle(Ticket ticket, double now_turns, bool requested) {
  if (ticket == kNoTicket) return;
  Example& example = sample_[ticket % kSampleSize];
  if (example.ticket != ticket) return;
  const int band = static_cast<int>(band_at(now_turns - example.turn));
  if (band >= kAgeBands) return;
  example.known_bands = band + (requested ? 1 : 0);
  example.requested = requested;
}

void ReuseLearner::train(double now_turns) {
  if (sample_.empty() || (requests_ > kEagerRequests && requests_ % 2 == 0)) return;
  const Example& example = sample_[next_trained_];
  // A band counts only once it is over, whether or not the item came back in it.
  const int bands =
      std::min(example.known_bands, static_cast<int>(band_at(now_turns - example.turn)));
  if (bands > 0) {
    network_.train(example.features, bands, example.requested && bands == example.known_bands);
  }
  next_trained_ = random_.below(sample_.size());
  sample_.prefetch(next_trained_);
}

std::vector<ReuseLearner::Example> ReuseLearner::examples() const {
  std::vector<Example> all(sample_.size());
  for (std::size_t place = 0; place < all.size(); ++place) all[place] = sample_[place];
  return all;
}

void ReuseLearner::resume(const Progress& progress, std::span<const Example> examples,
                          double now_turns) {
  network_ = progress.network;
  requests_ = progress.requests;
  weight_seen_ = progress.weight_seen;
  for (const Example& example : examples) {
    sample_.push_back(example);
    if (!example.requested && example.known_bands == kAgeBands)
      settle(example.ticket, now_turns, false);
  }
}

}  // namespace farcache::policy
