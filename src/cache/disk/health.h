#pragma once

#include <chrono>
#include <mutex>
#include <string>

#include "cache/usage.h"

namespace farcache::cache {

// What is wrong with the cache's disk, for the log and the status. Thread-safe.
class DiskHealth {
 public:
  using Clock = std::chrono::steady_clock;

  explicit DiskHealth(std::string directory) : directory_(std::move(directory)) {}

  // Something that may not happen again. It is shown for a while.
  void note_error(std::string cause);
  // Something that lasts until it is replaced; empty for nothing.
  void set_state(std::string cause);

  // From the thread that writes, so that a call which hangs shows before it ends.
  void note_progress() { expect_progress_within(std::chrono::seconds(10)); }
  void expect_long_work() { expect_progress_within(std::chrono::minutes(2)); }

  // Sets `errors` and `warning`.
  void describe(DiskUsage& usage);

 private:
  void expect_progress_within(Clock::duration patience);
  // These need mutex_.
  void note(std::string cause);
  void note_if_stuck();

  const std::string directory_;
  std::mutex mutex_;
  std::string state_;
  std::string last_error_;
  std::uint64_t errors_ = 0;
  Clock::time_point shown_until_;
  Clock::time_point quiet_until_;
  Clock::time_point stuck_at_ = Clock::time_point::max();
};

}  // namespace farcache::cache
