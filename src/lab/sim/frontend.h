#pragma once

#include <chrono>
#include <memory>

#include <boost/unordered/unordered_flat_map.hpp>

#include "lab/sim/network.h"

namespace farcache::lab {

// One site's cache under one policy, and the latencies that its readers see.
class SimulatedFrontend {
 public:
  SimulatedFrontend(const Scenario& scenario, const Network& network, std::size_t site,
                    std::unique_ptr<policy::Policy> policy)
      : scenario_(scenario), network_(network), site_(site), policy_(std::move(policy)) {}

  void replay(std::span<const Event> events);
  // All but the choice of cache.
  [[nodiscard]] Measurement measure() const;

 private:
  struct Held {
    int chunks = 0;
    bool chosen_when_slowed = false;
  };

  void decide(std::span<const Event> events);
  void serve(const Event& event);
  void apply(policy::ItemId requested, bool slowed);
  [[nodiscard]] float stripe_ms(const Event& event, policy::ItemId item, Held held) const;
  [[nodiscard]] double percentile_ms(double share) const;

  const Scenario& scenario_;
  const Network& network_;
  std::size_t site_;
  std::unique_ptr<policy::Policy> policy_;
  boost::unordered_flat_map<policy::ItemId, Held> held_;

  std::vector<policy::Decision> decisions_;
  std::vector<std::size_t> decisions_end_;  // After each stripe's request.
  std::size_t stripes_served_ = 0;          // In this batch.

  std::uint64_t replayed_ = 0;
  std::chrono::nanoseconds deciding_{};
  Measurement counts_;
  std::uint64_t object_hits_ = 0;
  double total_ms_ = 0;
  boost::unordered_flat_map<std::uint32_t, std::uint64_t> requests_by_ms_;  // By a float's bits.
};

}  // namespace farcache::lab
