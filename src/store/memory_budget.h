#pragma once

#include <list>
#include <mutex>

#include "base/result.h"
#include "base/runtime.h"
#include "base/units.h"

namespace farcache::store {

// Bounds the bytes that requests hold in stripes. Thread-safe.
class MemoryBudget {
 public:
  // So little needs no lease: the limit on connections bounds it.
  static constexpr std::uint64_t kFreeBytes = 128 * kKiB;

  // Gives its bytes back when it is destroyed.
  class Lease {
   public:
    [[nodiscard]] bool empty() const { return !hold_; }
    [[nodiscard]] bool covers(std::uint64_t bytes) const {
      return bytes <= kFreeBytes || (hold_ && bytes <= hold_.get_deleter().bytes);
    }

   private:
    friend MemoryBudget;
    struct Release {
      std::uint64_t bytes;
      void operator()(MemoryBudget* budget) const { budget->release(bytes); }
    };
    std::unique_ptr<MemoryBudget, Release> hold_;
    std::unique_ptr<MemoryBudget, Release> hold_on_whole_;
  };

  MemoryBudget(Runtime& runtime, std::uint64_t capacity_bytes)
      : runtime_(runtime), capacity_bytes_(capacity_bytes) {}
  // A share of `whole`, for users who must not take all of it.
  MemoryBudget(MemoryBudget& whole, std::uint64_t capacity_bytes)
      : runtime_(whole.runtime_), capacity_bytes_(capacity_bytes), whole_(&whole) {}

  // For what a request cannot do without. Waits a few seconds at most, then fails with kOverloaded.
  // The newest waiter goes first, so a crowd of stalled requests does not delay a fresh one.
  Task<Result<Lease>> acquire(std::uint64_t bytes);
  // For working ahead. It leaves room for other requests' needs.
  std::optional<Lease> try_acquire_spare(std::uint64_t bytes);

  [[nodiscard]] bool has_waiters() const;
  [[nodiscard]] std::uint64_t used_bytes() const;

 private:
  struct Waiter {
    std::uint64_t bytes = 0;
    bool granted = false;
    Signal wake;
  };

  Task<Result<Lease>> acquire_own(std::uint64_t bytes);
  std::optional<Lease> try_acquire_own_spare(std::uint64_t bytes);
  Lease lease_of(std::uint64_t bytes);
  [[nodiscard]] bool fits(std::uint64_t bytes) const;
  void release(std::uint64_t bytes);

  Runtime& runtime_;
  const std::uint64_t capacity_bytes_;
  MemoryBudget* const whole_ = nullptr;
  mutable std::mutex mutex_;
  std::uint64_t used_bytes_ = 0;
  std::list<std::shared_ptr<Waiter>> waiters_;
};

}  // namespace farcache::store
