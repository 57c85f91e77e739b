#pragma once

#include <span>
#include <vector>

#include "policy/containers/paged_vector.h"
#include "policy/random.h"
#include "policy/reuse/hazard_network.h"

namespace farcache::policy {

// Learns when items come back, from a bounded sample of past requests.
//
// It trains on random members of the sample as they stand: an item that has not come back yet
// teaches the bands that it has outlived. Waiting for outcomes instead would favour quick ones.
class ReuseLearner {
 public:
  // Names a request in the sample, for as long as it stays there.
  using Ticket = std::uint32_t;
  static constexpr Ticket kNoTicket = 0;

  struct Example {
    Features features;
    Ticket ticket = kNoTicket;
    double turn = 0;
    int known_bands = kAgeBands;
    bool requested = false;  // In the last of those.
  };
  struct Progress {
    HazardNetwork network;
    std::uint64_t requests = 0;
    double weight_seen = 0;
  };

  [[nodiscard]] Hazards predict(const Features& features) const {
    return network_.predict(features);
  }

  // Each of these is called once for each request.
  void train(double now_turns);
  // May add the request to the sample.
  Ticket observe(const Features& features, const Hazards& predicted, double now_turns,
                 double items);

  // The item has been requested again, or else it can no longer be watched.
  void settle(Ticket ticket, double now_turns, bool requested);

  [[nodiscard]] Progress progress() const { return {network_, requests_, weight_seen_}; }
  [[nodiscard]] std::vector<Example> examples() const;
  // For a new learner. The examples' items are watched no longer.
  void resume(const Progress& progress, std::span<const Example> examples, double now_turns);

 private:
  Ticket admit(const Features& features, double now_turns);

  HazardNetwork network_;
  PagedVector<Example> sample_;
  Random random_{1};
  std::uint64_t requests_ = 0;
  double weight_seen_ = 0;
  // Drawn ahead of need, so that they can be fetched from memory meanwhile.
  Ticket next_trained_ = 0;
  Ticket next_replaced_ = 0;
};

}  // namespace farcache::policy
