#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <string_view>

#include "base/result.h"

namespace farcache::lab {

struct ReproductionOptions {
  std::uint64_t requests = 50'000;  // At each site, for each point.
  std::uint64_t seed = 1;
};

// Runs every experiment of the paper in the simulator. Returns the results, with the paper's own
// figures, as JSON. `starting` is told the name of each experiment.
Result<std::string> reproduce(const ReproductionOptions& options,
                              const std::function<void(std::string_view)>& starting);

}  // namespace farcache::lab
