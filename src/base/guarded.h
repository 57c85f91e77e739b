#pragma once

#include <atomic>
#include <mutex>
#include <utility>

namespace farcache {

// A value with the lock that guards it.
template <typename T>
class alignas(64) Guarded {
 public:
  template <typename Use>
  auto with(Use use) {
    const std::lock_guard lock(mutex_);
    return use(value_);
  }
  T take() {
    return with([](T& value) { return std::exchange(value, T()); });
  }

 private:
  std::mutex mutex_;
  T value_{};
};

// 0, 1, 2, ... in the order in which threads first ask; for choosing a shard.
inline std::size_t thread_number() {
  static std::atomic<std::size_t> threads_seen = 0;
  thread_local const std::size_t number = threads_seen++;
  return number;
}

}  // namespace farcache
