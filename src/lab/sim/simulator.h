#pragma once

#include <functional>

#include "lab/input/trace.h"
#include "lab/sim/scenario.h"

namespace farcache::lab {

// The gateway's policies, and "optimal".
std::vector<std::string> simulated_policies();

// Told the requests so far and, where it is known, their share of the trace.
using SimulationProgress = std::function<void(std::uint64_t, std::optional<double>)>;

// Reads the trace once, and replays all of it at each site under each cache. The results are in
// the order of `caches`, then of the sites.
Result<std::vector<Measurement>> simulate(const Scenario& scenario, Trace& trace,
                                          const std::vector<CacheChoice>& caches,
                                          const SimulationProgress& progress = {});

}  // namespace farcache::lab
