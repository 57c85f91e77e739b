#pragma once

#include <atomic>
#include <list>
#include <mutex>

#include "base/runtime.h"

namespace farcache {

// Tasks that nobody waits for, but whose owner must outlive them. Thread-safe.
class TaskGroup {
 public:
  explicit TaskGroup(Runtime& runtime) : runtime_(runtime) {}

  void spawn(const Executor& executor, Task<> task);

  template <typename T>
  Future<T> start(const Executor& executor, Task<T> task) {
    Future<T> future;
    spawn(executor, deliver(std::move(task), future));
    return future;
  }

  // Sleeps, but not past stop(). False once stopping.
  Task<bool> pause(Duration delay);
  [[nodiscard]] bool stopping() const { return stopping_; }
  void stop();
  // Waits until no task is left.
  Task<> join();

 private:
  Task<> counted(Task<> task);

  Runtime& runtime_;
  std::atomic<std::size_t> running_ = 0;
  std::atomic<bool> stopping_ = false;
  std::mutex mutex_;
  std::list<std::shared_ptr<Signal>> sleepers_;
};

}  // namespace farcache
