#pragma once

#include "policy/reuse/outlook.h"
#include "policy/reuse/traffic.h"

namespace farcache::policy {

// A neural network of one hidden layer from an item's features to its hazards. Untrained, it takes
// the odds of a request in every band to be in proportion to the item's count.
class HazardNetwork {
 public:
  HazardNetwork();

  [[nodiscard]] Hazards predict(const Features& features) const;

  // The item was watched through the first `bands` bands, and requested in the last if `requested`.
  void train(const Features& features, int bands, bool requested);

 private:
  static constexpr int kHidden = 32;
  using Hidden = std::array<float, kHidden>;

  // One array, so that a step is one loop: a row for each input, then a row for each hidden unit,
  // then the bands' biases.
  static constexpr int kOutputRows = Features::kInputs * kHidden;
  static constexpr int kBiasRow = kOutputRows + kHidden * kAgeBands;
  using Weights = std::array<float, kBiasRow + kAgeBands>;

  static Hazards forward(const Weights& weights, const Features& features, Hidden& hidden);
  void step();

  Weights weights_{};
  Weights averaged_{};  // Over the latest steps. It predicts, being less noisy.
  Weights gradient_{};
  Weights momentum_{};
  Weights variance_{};
  std::uint64_t examples_ = 0;
};

}  // namespace farcache::policy
