#pragma once

#include <span>
#include <string>

#include <nlohmann/json_fwd.hpp>

#include "lab/input/plan_file.h"
#include "lab/sim/scenario.h"

// The JSON of `plan` and `simulate`.
namespace farcache::lab {

std::string plan_json(const PlanFile& file, const policy::Plan& plan);

nlohmann::ordered_json measurement_rows(std::span<const Measurement> results,
                                        std::uint64_t chunk_bytes);
std::string measurements_json(std::span<const Measurement> results, std::uint64_t chunk_bytes);

}  // namespace farcache::lab
