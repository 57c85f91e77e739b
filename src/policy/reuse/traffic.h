#pragma once

#include <array>
#include <cstdint>

namespace farcache::policy {

// What is known about an item's future when it is requested. Each input is roughly within ±2.
struct Features {
  static constexpr int kInputs = 16;

  std::array<float, kInputs> inputs{};
  float log_count = 0;  // Base 2, of its requests in the long run.
};

// An item's past requests, in brief.
struct ItemHistory {
  static constexpr int kCounts = 5;

  double last_turn = 0;
  float span_turns = 0;                 // From its first request to its last.
  std::array<float, kCounts> counts{};  // Decaying, each eight times as slowly as the one before.
  std::array<float, 2> gaps_turns{};    // The latest first; 0 where there is none yet.

  [[nodiscard]] bool empty() const { return counts.back() == 0; }
};

// The stream of requests as a whole: its clock, and what its latest requests were like.
class Traffic {
 public:
  // Adds a request to the stream and to its item's history. `items` fill the cache.
  Features record(ItemHistory& history, std::uint64_t item_bytes, double items);

  // Much as record() gave them at its last request, or would for a first one now.
  Features recall(ItemHistory& history, std::uint64_t item_bytes) const;

  [[nodiscard]] double now_turns() const { return now_turns_; }

  // Up to 1: how common repeated requests are just now, against their usual share. It falls to
  // nearly 0 early in a scan.
  [[nodiscard]] float repeats_against_usual() const;

 private:
  void advance(bool repeat, double items);
  [[nodiscard]] Features describe(const ItemHistory& history, float oldest_gap_turns,
                                  float log_bytes) const;

  double requests_ = 0;
  double now_turns_ = 0;
  double usual_repeats_ = 1;
  double recent_repeats_ = 1;
  float usual_log_bytes_ = 0;
  std::array<float, 3> neighbours_{};
};

}  // namespace farcache::policy
