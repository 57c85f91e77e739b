#pragma once

#include <atomic>
#include <memory>

#include "api/error.h"
#include "base/runtime.h"

namespace farcache::api {

// Bounds the memory that one kind of buffer takes across all requests. Thread-safe.
class Budget {
 public:
  using Lease = std::shared_ptr<void>;  // Gives its bytes back when dropped, on any thread.

  Budget(Runtime& runtime, std::uint64_t capacity) : runtime_(runtime), capacity_(capacity) {}

  // Waits long enough for slow clients to be cut off, then fails with SlowDown. A few KiB are
  // always granted: the limit on connections bounds those.
  Task<Outcome<Lease>> take(std::uint64_t bytes);

  [[nodiscard]] bool has_waiters() const { return waiters_ > 0; }

 private:
  bool try_take(std::uint64_t bytes);

  Runtime& runtime_;
  std::uint64_t capacity_;
  std::shared_ptr<std::atomic<std::uint64_t>> used_ =
      std::make_shared<std::atomic<std::uint64_t>>(0);
  std::atomic<int> waiters_ = 0;
};

}  // namespace farcache::api
