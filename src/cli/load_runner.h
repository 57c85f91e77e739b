#pragma once

#include <string_view>
#include <vector>

#include "base/system_runtime.h"
#include "lab/load/run.h"

namespace farcache::cli {

// The code of the error that says so.
inline constexpr Code kInterrupted = Code::kConflict;

// Runs loads side by side under one progress line, and returns their reports in order. Call
// hold_signals() first: a signal then cancels the loads, which is kInterrupted. After `time_limit`
// no further request is sent. With no `label` nothing is shown.
Result<std::vector<lab::LoadReport>> run_loads(SystemRuntime& runtime, std::string_view label,
                                               const std::vector<lab::LoadRun*>& loads,
                                               std::optional<Duration> time_limit = {});

// An error that names the first failed request, if any failed.
Result<> require_success(const Result<lab::LoadReport>& report);

}  // namespace farcache::cli
