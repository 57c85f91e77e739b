#pragma once

#include <future>
#include <memory>

#include "base/runtime.h"

namespace farcache {

// The real clocks, with `loops` event loops of one thread each.
//
// Coroutines refer to objects that were made after the runtime, so end them first: let the tasks
// finish, call stop(), destroy those objects, and destroy the runtime last.
class SystemRuntime final : public Runtime {
 public:
  explicit SystemRuntime(int loops = 1);
  ~SystemRuntime() override;

  [[nodiscard]] Instant now() const override;
  [[nodiscard]] WallTime wall_time() const override;
  std::uint64_t random() override;
  [[nodiscard]] Timer after(Duration delay, std::function<void()> quick) override;
  void post(Pool pool, std::function<void()> work) override;

  [[nodiscard]] int loop_count() const;
  [[nodiscard]] Executor loop(int index = 0) const;

  // Runs `task` on the first loop. Call it from outside the loops.
  template <typename T>
  T block_on(Task<T> task) {
    std::promise<T> promise;
    std::future<T> result = promise.get_future();
    spawn(loop(), fulfil(std::move(task), std::move(promise)));
    return result.get();
  }

  // Joins every thread. Suspended coroutines never resume.
  void stop();

 private:
  template <typename T>
  static Task<> fulfil(Task<T> task, std::promise<T> promise) {
    if constexpr (std::is_void_v<T>) {
      co_await std::move(task);
      promise.set_value();
    } else {
      promise.set_value(co_await std::move(task));
    }
  }

  struct Threads;
  std::unique_ptr<Threads> threads_;
};

}  // namespace farcache
