#pragma once

#include <array>
#include <atomic>
#include <list>
#include <mutex>
#include <optional>

#include "store/cluster/timeline.h"

namespace farcache::store {

// Tracks when the oldest request in flight began. Thread-safe, with a lock for each thread.
class Pins {
 public:
  explicit Pins(const Timeline& timeline) : timeline_(timeline) {}

  // The request is in flight until the pin is dropped.
  [[nodiscard]] std::shared_ptr<void> pin();
  [[nodiscard]] std::optional<WallTime> oldest() const;

 private:
  struct alignas(64) Shard {
    mutable std::mutex mutex;
    std::list<WallTime> began;
  };
  class Pin;

  const Timeline& timeline_;
  std::array<Shard, 16> shards_;
};

}  // namespace farcache::store
