#pragma once

#include "http/server.h"

namespace farcache::http {

// Decides when a client has kept its connection waiting too long. One timer for each loop ticks
// all of its connections' watchdogs, so a request arms no timer. Time that the handler spends on
// its own work never counts against the client.
class Watchdog {
 public:
  static constexpr Duration kTick = std::chrono::milliseconds(250);

  // What the connection is waiting for.
  enum class Wait { kHandler, kRequest, kRestOfHead, kBody, kClose };

  explicit Watchdog(const Limits& limits) : limits_(limits) {}

  [[nodiscard]] Wait wait() const { return wait_; }
  [[nodiscard]] Duration waited() const { return waited_; }

  void begin(Wait wait) {
    wait_ = wait;
    if (wait != Wait::kHandler && wait != Wait::kBody) waited_ = behind_ = {};
  }

  // Whether to cut the connection. `bytes_moved` is its total, and matters only for kBody.
  [[nodiscard]] bool tick(std::uint64_t bytes_moved, bool short_of_memory) {
    if (wait_ == Wait::kHandler) return false;
    waited_ += kTick;
    if (wait_ == Wait::kRequest) return waited_ > limits_.idle_timeout;
    if (wait_ != Wait::kBody) return waited_ > limits_.head_timeout;

    if (bytes_moved != last_moved_) waited_ = {};
    last_moved_ = bytes_moved;
    behind_ += kTick;
    if (bytes_moved >= milestone_ + limits_.min_rate) {
      milestone_ = bytes_moved;
      behind_ = {};
    }
    return waited_ > limits_.idle_timeout || (short_of_memory && behind_ >= kSlowAfter);
  }

 private:
  // A second's worth of bytes may take this long, since TCP moves them in bursts.
  static constexpr Duration kSlowAfter = std::chrono::milliseconds(1500);

  const Limits& limits_;
  Wait wait_ = Wait::kRestOfHead;
  Duration waited_{};
  Duration behind_{};  // Spent waiting since `milestone_` was reached.
  std::uint64_t milestone_ = 0;
  std::uint64_t last_moved_ = 0;
};

}  // namespace farcache::http
