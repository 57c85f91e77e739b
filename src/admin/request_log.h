#pragma once

#include <atomic>
#include <cstdint>

#include "api/options.h"

namespace farcache::admin {

// Allows a burst of events, then one for each `spacing`. A refusal writes no shared memory but a
// counter.
class Allowance {
 public:
  Allowance(Duration spacing, int burst) : spacing_(spacing), burst_(burst) {}

  // Nothing if refused; otherwise how many were refused since the last that was allowed.
  std::optional<std::uint64_t> take(WallTime now);

 private:
  Duration spacing_;
  int burst_;
  std::atomic<WallTime> spent_until_{};
  std::atomic<std::uint64_t> refused_ = 0;
};

// Writes a line about each request to the log. A busy server leaves lines out, unless the level is
// debug, so that logging neither slows it nor fills a disk. Thread-safe.
class RequestLog {
 public:
  void record(const api::RequestRecord& request);

 private:
  static constexpr int kBurst = 1000;

  // Separate, so that a flood of one kind does not hide the others.
  Allowance successes_{std::chrono::seconds(1), kBurst};
  Allowance client_errors_{std::chrono::milliseconds(100), kBurst};
  Allowance server_errors_{std::chrono::milliseconds(10), kBurst};
};

}  // namespace farcache::admin
