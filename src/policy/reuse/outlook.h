#pragma once

#include <array>
#include <cmath>

#include "policy/reuse/approximate.h"

// Time here is counted in turns: as many requests as the cache holds items. An item's age is the
// time since its last request.
namespace farcache::policy {

// Each band of ages is twice as wide as the one before; the last ends at 1,024 turns.
inline constexpr int kAgeBands = 16;
inline constexpr float kFirstBandTurns = 1.0F / 32;

// For each band, the chance that the next request falls in it, given that it did not come sooner.
using Hazards = std::array<float, kAgeBands>;

// The band, with how far through it the age is as the fraction.
inline float band_at(double age_turns) {
  const float widths = static_cast<float>(age_turns) / kFirstBandTurns;
  return widths < 1 ? widths : 1 + rough_log2(widths);
}

// What keeping an item is worth at each age: the most hits a turn that it can be expected to earn,
// over every choice of how long to wait for its next request (its Gittins index). An item that is
// due later thus ranks by that prospect, less the wait.
class Outlook {
 public:
  Outlook() = default;
  explicit Outlook(const Hazards& hazards);

  [[nodiscard]] float log_hit_rate(double age_turns) const {
    const float position = band_at(age_turns);
    if (position >= kAgeBands - 1) return log_rates_.back() - (position - (kAgeBands - 1));
    const int band = static_cast<int>(position);
    const float through = position - static_cast<float>(band);
    return log_rates_[band] + through * (log_rates_[band + 1] - log_rates_[band]);
  }

  // For a request that comes after a fixed time, which may lie late in its band.
  [[nodiscard]] float patient_log_hit_rate(double age_turns) const {
    const int band = static_cast<int>(band_at(age_turns));
    return std::max(log_hit_rate(age_turns), band < kAgeBands ? log_rates_[band] : -HUGE_VALF);
  }

 private:
  std::array<float, kAgeBands> log_rates_{};
};

}  // namespace farcache::policy
