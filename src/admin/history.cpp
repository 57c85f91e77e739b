#include "admin/history.h"

namespace farcache::admin {

void History::add(WallTime now, const store::ReadCounters& counters) {
  if (!marks_.empty() && now < marks_.back().time) marks_.clear();  // The clock was set back.
  const bool last_step_is_short =
      marks_.size() >= 2 && marks_.back().time - marks_[marks_.size() - 2].time < span_ / kSteps;
  if (last_step_is_short) marks_.pop_back();
  marks_.push_back({now, counters});
  while (now - marks_.front().time > span_) marks_.pop_front();
}

ReadInterval History::between(const Mark& from, const Mark& to) {
  return {
      .end = to.time,
      .length = to.time - from.time,
      .stripes = to.counters.stripes - from.counters.stripes,
      .chunks = to.counters.chunks - from.counters.chunks,
      .cached_chunks = to.counters.cached_chunks - from.counters.cached_chunks,
      .latency_ms = to.counters.latency_ms - from.counters.latency_ms,
      .uncached_latency_ms = to.counters.uncached_latency_ms - from.counters.uncached_latency_ms,
  };
}

std::vector<ReadInterval> History::intervals() const {
  std::vector<ReadInterval> all;
  for (std::size_t i = 1; i < marks_.size(); ++i) all.push_back(between(marks_[i - 1], marks_[i]));
  return all;
}

ReadInterval History::whole() const {
  return marks_.empty() ? ReadInterval{} : between(marks_.front(), marks_.back());
}

}  // namespace farcache::admin
