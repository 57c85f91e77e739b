#pragma once

#include <deque>
#include <vector>

#include "base/clock.h"
#include "store/status.h"

namespace farcache::admin {

// The reads of one stretch of time.
struct ReadInterval {
  WallTime end;
  Duration length{};
  std::uint64_t stripes = 0;
  std::uint64_t chunks = 0;
  std::uint64_t cached_chunks = 0;
  double latency_ms = 0;  // Sums, as in store::ReadCounters.
  double uncached_latency_ms = 0;
};

// The read counters at even steps over the last `span`.
class History {
 public:
  static constexpr int kSteps = 60;

  explicit History(Duration span) : span_(span) {}

  // Call it at least once a step.
  void add(WallTime now, const store::ReadCounters& counters);
  // Oldest first. The last may be short, as it ends at the latest add().
  [[nodiscard]] std::vector<ReadInterval> intervals() const;
  [[nodiscard]] ReadInterval whole() const;
  [[nodiscard]] Duration span() const { return span_; }

 private:
  struct Mark {
    WallTime time;
    store::ReadCounters counters;
  };
  static ReadInterval between(const Mark& from, const Mark& to);

  Duration span_;
  std::deque<Mark> marks_;
};

}  // namespace farcache::admin
