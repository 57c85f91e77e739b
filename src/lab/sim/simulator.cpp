#include "lab/sim/simulator.h"

#include <algorithm>

#include <fmt/core.h>

#include "base/text.h"
#include "lab/sim/event_reader.h"
#include "lab/sim/foresight.h"
#include "lab/sim/frontend.h"

namespace farcache::lab {
namespace {

constexpr std::string_view kOptimal = "optimal";

// The frontends of every cache and site. Those of `optimal` join once the trace has been seen.
class Simulation {
 public:
  Simulation(const Scenario& scenario, const Network& network,
             const std::vector<CacheChoice>& caches)
      : scenario_(scenario),
        network_(network),
        caches_(caches),
        frontends_(caches.size() * network.sites().size()),
        foresight_(network) {}

  Result<> run(Trace& trace, const SimulationProgress& progress) {
    const bool foresees = std::ranges::count(caches_, kOptimal, &CacheChoice::policy) > 0;
    FC_TRY(start(false));
    EventReader reader(scenario_, network_, trace);
    while (true) {
      FC_ASSIGN(const std::span<const Event> events, reader.next_batch());
      if (events.empty()) break;
      replay(events);
      if (foresees) FC_TRY(foresight_.observe(events));
      if (progress) progress(reader.requests(), trace.progress());
    }
    if (reader.requests() == 0) return fail(Code::kInvalid, "the trace has no reads");
    if (reader.requests() <= scenario_.warmup_requests) {
      return fail(Code::kInvalid,
                  fmt::format("the warm-up takes all {} requests of the trace", reader.requests()));
    }
    FC_TRY(start(true));
    return foresight_.replay([&](std::span<const Event> events) { replay(events); });
  }

  [[nodiscard]] std::vector<Measurement> measure() const {
    std::vector<Measurement> results;
    for (std::size_t i = 0; i < frontends_.size(); ++i) {
      results.emplace_back(frontends_[i]->measure()).cache = caches_[i / network_.sites().size()];
    }
    return results;
  }

 private:
  Result<> start(bool optimal) {
    running_.clear();
    for (std::size_t i = 0; i < frontends_.size(); ++i) {
      const CacheChoice& cache = caches_[i / network_.sites().size()];
      const std::size_t site = i % network_.sites().size();
      if ((cache.policy == kOptimal) != optimal) continue;
      FC_ASSIGN(SimulatedTier memory, make_tier(cache, Medium::kMemory, site));
      std::optional<SimulatedTier> disk;
      if (cache.disk_bytes > 0) {
        FC_ASSIGN(disk, make_tier(cache, Medium::kDisk, site));
      }
      running_.push_back(&frontends_[i].emplace(scenario_, network_, site, cache, std::move(memory),
                                                std::move(disk)));
    }
    return ok();
  }

  [[nodiscard]] Result<SimulatedTier> make_tier(const CacheChoice& cache, Medium medium,
                                                std::size_t site) const {
    const TierChoice tier(cache, medium);
    auto policy = cache.policy == kOptimal ? foresight_.plan(site, tier)
                                           : policy::make_policy(cache.policy, tier.capacity_bytes);
    if (!policy)
      return fail(Code::kInvalid, fmt::format("no policy is named {}", quote(cache.policy)));
    return SimulatedTier(tier, std::move(policy));
  }

  void replay(std::span<const Event> events) {
    for (SimulatedFrontend* frontend : running_) frontend->replay(events);
  }

  const Scenario& scenario_;
  const Network& network_;
  const std::vector<CacheChoice>& caches_;
  std::vector<std::optional<SimulatedFrontend>> frontends_;
  std::vector<SimulatedFrontend*> running_;
  Foresight foresight_;
};

}  // namespace

std::vector<std::string> simulated_policies() {
  const std::vector<std::string_view> served = policy::policy_names();
  std::vector<std::string> names(served.begin(), served.end());
  names.emplace_back(kOptimal);
  return names;
}

Result<std::vector<Measurement>> simulate(const Scenario& scenario, Trace& trace,
                                          const std::vector<CacheChoice>& caches,
                                          const SimulationProgress& progress) {
  FC_ASSIGN(const Network network, Network::build(scenario));
  Simulation simulation(scenario, network, caches);
  FC_TRY(simulation.run(trace, progress));
  return simulation.measure();
}

}  // namespace farcache::lab
