#pragma once

#include <atomic>

#include "base/runtime.h"
#include "catalog/catalog.h"

namespace farcache::store {

// The deployment's own time, by which changes are ordered and files age. It runs with the steady
// clock, processes keep it in step through the catalog, and it never goes back. The wall clock only
// says how long nothing ran, so a wrong one cannot put anything in the future. Thread-safe.
class Timeline {
 public:
  // The most that a pause between two runs counts for, and so the most that a wrong clock can age.
  static constexpr Duration kLongestPause = std::chrono::hours(3);
  // How far two processes may be apart.
  static constexpr Duration kMostSkew = std::chrono::seconds(3);
  // How long after it was sent an unanswered request may still take effect.
  static constexpr Duration kLatestLanding = std::chrono::hours(1);

  Timeline(Runtime& runtime, const catalog::Cluster::Time& noted);

  [[nodiscard]] WallTime now() const {
    return WallTime(runtime_.now().time_since_epoch() + offset_.load(std::memory_order_relaxed));
  }
  void advance_to(WallTime time);
  // For a process that has found itself alone: the pause before it began was a real one.
  void count_the_pause() { advance_to(WallTime(runtime_.now().time_since_epoch() + after_pause_)); }

  // As now(), but no pause counts for anything. Locks run by it.
  [[nodiscard]] Duration watched() const {
    return runtime_.now().time_since_epoch() + watched_offset_.load(std::memory_order_relaxed);
  }
  void advance_watched_to(Duration watched);
  [[nodiscard]] catalog::Moment moment() const { return {runtime_.wall_time(), watched()}; }

 private:
  Runtime& runtime_;
  std::atomic<Duration> offset_;  // From the steady clock.
  Duration after_pause_;
  std::atomic<Duration> watched_offset_;
};

}  // namespace farcache::store
