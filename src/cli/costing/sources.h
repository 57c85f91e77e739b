#pragma once

#include "cli/config/config.h"
#include "cost/forecast.h"
#include "lab/input/trace.h"

// Where `farcache cost` gets what it is not told.
namespace farcache::cli {

using Notes = std::vector<std::string>;

// Gives a latency to each backend that lacks one and answers within a few seconds.
void measure_latencies(const Config& config, cost::Setup& setup);

// From the catalog alone.
Result<store::Census> count_stored(const Config& config);

struct LogOptions {
  std::optional<Duration> span;              // Instead of that of its times.
  std::optional<std::uint64_t> object_size;  // Where it gives none.
  std::uint64_t part_size = 0;
};
// Takes a month of such requests, through the configured cache, and the objects that they leave.
Result<> take_log(const Config& config, lab::Trace& trace, const LogOptions& options,
                  cost::Forecast& forecast, Notes& notes);

}  // namespace farcache::cli
