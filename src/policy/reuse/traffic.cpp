#include "policy/reuse/traffic.h"

#include <numbers>

#include "policy/reuse/outlook.h"

namespace farcache::policy {
namespace {

constexpr std::array<float, ItemHistory::kCounts> kHalfLifeTurns = {0.125F, 1, 8, 64, 512};
constexpr double kUsualTurns = 32;
// A scan is noticed before it has displaced much more than this share of the cache.
constexpr double kRecentTurns = 1.0 / 16;
constexpr double kLeastRecentRequests = 8;
// Bounds how far one repeated request can move the clock.
constexpr double kLeastUsualRepeats = 0.05;

// A missing gap reads as one longer than any band.
float gap_input(float gap_turns) {
  return gap_turns > 0 ? 0.15F * rough_log2(gap_turns + kFirstBandTurns / 16) - 0.2F : 1.5F;
}

}  // namespace

// Only repeated requests move the clock, by as much more as keeps its average pace. So a one-time
// scan, however long, ages nothing.
void Traffic::advance(bool repeat, double items) {
  const double value = repeat ? 1 : 0;
  ++requests_;
  usual_repeats_ += (value - usual_repeats_) / std::min(requests_ + 1, kUsualTurns * items);
  recent_repeats_ +=
      (value - recent_repeats_) / std::max(kLeastRecentRequests, kRecentTurns * items);
  now_turns_ += value / (items * std::max(usual_repeats_, kLeastUsualRepeats));
}

float Traffic::repeats_against_usual() const {
  const double ratio = recent_repeats_ / std::max(usual_repeats_, kLeastUsualRepeats);
  return static_cast<float>(std::clamp(ratio, 1e-4, 1.0));
}

Features Traffic::record(ItemHistory& history, std::uint64_t item_bytes, double items) {
  const bool repeat = !history.empty();
  advance(repeat, items);
  const float gap_turns = repeat ? static_cast<float>(now_turns_ - history.last_turn) + 1e-6F : 0;
  history.last_turn = now_turns_;
  history.span_turns += gap_turns;
  for (int i = 0; i < ItemHistory::kCounts; ++i)
    history.counts[i] = history.counts[i] * rough_exp2(-gap_turns / kHalfLifeTurns[i]) + 1;
  const float oldest_gap_turns = history.gaps_turns[1];
  history.gaps_turns = {gap_turns, history.gaps_turns[0]};
  const float log_bytes = rough_log2(static_cast<float>(item_bytes));
  usual_log_bytes_ += (log_bytes - usual_log_bytes_) / static_cast<float>(std::min(requests_, 1e4));

  const Features features = describe(history, oldest_gap_turns, log_bytes);
  neighbours_[0] += (gap_input(gap_turns) - neighbours_[0]) / 2;
  neighbours_[1] += (gap_input(gap_turns) - neighbours_[1]) / 16;
  neighbours_[2] += (0.4F * features.log_count - 0.5F - neighbours_[2]) / 4;
  return features;
}

Features Traffic::recall(ItemHistory& history, std::uint64_t item_bytes) const {
  if (history.empty()) {
    history.last_turn = now_turns_;
    history.counts.fill(1);
  }
  const float log_bytes =
      requests_ == 0 ? usual_log_bytes_ : rough_log2(static_cast<float>(item_bytes));
  return describe(history, history.gaps_turns[1], log_bytes);
}

// The factors only bring the inputs to one scale; the network learns what they mean.
Features Traffic::describe(const ItemHistory& history, float oldest_gap_turns,
                           float log_bytes) const {
  Features features;
  float* input = features.inputs.data();
  for (const float count : history.counts) {
    features.log_count = rough_log2(count);
    *input++ = 0.4F * features.log_count;
  }
  for (const float gap_turns : history.gaps_turns) *input++ = gap_input(gap_turns);
  *input++ = gap_input(oldest_gap_turns);
  *input++ = history.gaps_turns[0] > 0 ? 0 : 1;
  *input++ = 0.15F * rough_log2(1 + 4 * history.span_turns);

  // A count means a higher rate while the stream is young.
  const float per_turn =
      1 / static_cast<float>(now_turns_ + 1) + std::numbers::ln2_v<float> / kHalfLifeTurns.back();
  *input++ = 0.3F * (features.log_count + rough_log2(per_turn) + 4);

  // Requests that come together often come back together.
  for (const float neighbour : neighbours_) *input++ = neighbour;
  *input++ = 0.25F * (log_bytes - usual_log_bytes_);
  *input = 1;  // The hidden layer's bias.
  return features;
}

}  // namespace farcache::policy
