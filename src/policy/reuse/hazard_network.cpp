// Logistic loss, minimised with Adam (Kingma and Ba, 2015).
#include "policy/reuse/hazard_network.h"

#include <cmath>
#include <numbers>

#include "policy/random.h"

namespace farcache::policy {
namespace {

constexpr int kBatchExamples = 16;
// It stays high because workloads change; averaging the weights takes out the noise.
constexpr float kLearningRate = 0.008F;
constexpr float kAveragedSteps = 50;
constexpr float kMomentumSteps = 10;
constexpr float kVarianceSteps = 500;
// Draws neighbouring bands together, so that ages which no item has reached yet follow the rest.
constexpr float kSmoothing = 0.5F;
constexpr float kInitialSpread = 0.4F;
constexpr float kInitialLogit = -3;  // One in twenty, for an item that was requested once.

}  // namespace

HazardNetwork::HazardNetwork() {
  Random random(1);
  for (int i = 0; i < kOutputRows; ++i) {
    weights_[i] = static_cast<float>(2 * random.unit() - 1) * kInitialSpread;
  }
  std::fill(weights_.begin() + kBiasRow, weights_.end(), kInitialLogit);
  averaged_ = weights_;
}

Hazards HazardNetwork::forward(const Weights& weights, const Features& features, Hidden& hidden) {
  Hidden sums{};
  for (int input = 0; input < Features::kInputs; ++input) {
    const float value = features.inputs[input];
    for (int unit = 0; unit < kHidden; ++unit)
      sums[unit] += value * weights[input * kHidden + unit];
  }
  for (int unit = 0; unit < kHidden; ++unit) hidden[unit] = std::max(sums[unit], 0.0F);

  // Even and odd units are summed apart, which halves the chain of dependent additions.
  Hazards even{};
  Hazards odd{};
  for (int unit = 0; unit < kHidden; unit += 2) {
    const float* const row = &weights[kOutputRows + unit * kAgeBands];
// Fewer than its length, or g++ unrolls it before it can be vectorised.
#pragma GCC unroll 4
    for (int band = 0; band < kAgeBands; ++band) {
      even[band] += hidden[unit] * row[band];
      odd[band] += hidden[unit + 1] * row[kAgeBands + band];
    }
  }
  Hazards hazards{};
  for (int band = 0; band < kAgeBands; ++band) {
    const float logit = even[band] + odd[band] + weights[kBiasRow + band];
    const float log_odds = logit * std::numbers::log2e_v<float> + features.log_count;
    hazards[band] = 1 / (1 + rough_exp2(-log_odds));
  }
  return hazards;
}

Hazards HazardNetwork::predict(const Features& features) const {
  Hidden hidden;
  return forward(averaged_, features, hidden);
}

void HazardNetwork::train(const Features& features, int bands, bool requested) {
  Hidden hidden;
  Hazards errors = forward(weights_, features, hidden);
  std::fill(errors.begin() + bands, errors.end(), 0.0F);
  if (requested) errors[bands - 1] -= 1;

  Hidden hidden_errors{};
  for (int unit = 0; unit < kHidden; ++unit) {
    const int row = kOutputRows + unit * kAgeBands;
    // Four running sums, which the compiler may keep in one vector.
    std::array<float, 4> sums{};
    for (int band = 0; band < kAgeBands; ++band) {
      sums[band % 4] += errors[band] * weights_[row + band];
      gradient_[row + band] += errors[band] * hidden[unit];
    }
    hidden_errors[unit] = hidden[unit] > 0 ? (sums[0] + sums[1]) + (sums[2] + sums[3]) : 0;
  }
  for (int band = 0; band < kAgeBands; ++band) gradient_[kBiasRow + band] += errors[band];
  for (int input = 0; input < Features::kInputs; ++input) {
    const float value = features.inputs[input];
    for (int unit = 0; unit < kHidden; ++unit) {
      gradient_[input * kHidden + unit] += value * hidden_errors[unit];
    }
  }
  if (++examples_ % kBatchExamples == 0) step();
}

void HazardNetwork::step() {
  for (int row = kOutputRows; row <= kBiasRow; row += kAgeBands) {
    for (int i = row + 1; i < row + kAgeBands; ++i) {
      gradient_[i] += kSmoothing * (weights_[i] - weights_[i - 1]);
    }
    for (int i = row; i < row + kAgeBands - 1; ++i) {
      gradient_[i] += kSmoothing * (weights_[i] - weights_[i + 1]);
    }
  }
  const float steps = static_cast<float>(examples_) / kBatchExamples;
  const float variance_share = 1 / std::min(steps, kVarianceSteps);
  const float averaged_share = 1 / std::clamp(steps / 8, 1.0F, kAveragedSteps);
  for (std::size_t i = 0; i < weights_.size(); ++i) {
    // The small terms keep an idle weight's moments from fading into denormal numbers.
    const float slope = gradient_[i] + 1e-12F;
    momentum_[i] += (slope - momentum_[i]) * (1 / kMomentumSteps);
    variance_[i] += (slope * slope + 1e-3F - variance_[i]) * variance_share;
    weights_[i] -= kLearningRate * momentum_[i] / std::sqrt(variance_[i]);
    averaged_[i] += (weights_[i] - averaged_[i]) * averaged_share;
  }
  gradient_ = {};
}

}  // namespace farcache::policy
