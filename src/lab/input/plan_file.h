#pragma once

#include <string>
#include <vector>

#include "base/result.h"
#include "policy/plan/planner.h"

namespace farcache::lab {

struct PlanFile {
  std::vector<std::string> keys;  // Distinct and UTF-8, in the order of `values`.
  policy::Valuations values;
};

// A table with the columns key, rate and l1 to lK.
Result<PlanFile> read_plan_file(const std::string& path);

}  // namespace farcache::lab
