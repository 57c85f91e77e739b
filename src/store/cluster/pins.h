#pragma once

#include <array>
#include <atomic>
#include <list>
#include <mutex>
#include <optional>

#include "base/runtime.h"

namespace farcache::store {

// Tracks when the oldest request in flight began. Thread-safe, with a lock for each thread.
class Pins {
 public:
  explicit Pins(Runtime& runtime) : runtime_(runtime) {}

  // The request is in flight until the pin is dropped.
  [[nodiscard]] std::shared_ptr<void> pin();
  [[nodiscard]] std::optional<WallTime> oldest() const;

 private:
  struct alignas(64) Shard {
    mutable std::mutex mutex;
    std::list<WallTime> began;
  };
  class Pin;

  Runtime& runtime_;
  std::array<Shard, 16> shards_;
};

}  // namespace farcache::store
