#pragma once

#include <deque>
#include <functional>
#include <memory>

#include "base/clock.h"
#include "base/task.h"

namespace farcache {

// Threads for work that must stay off the event loops. They are separate so that a hung disk or
// database cannot starve the rest.
enum class Pool { kCompute, kCatalog, kCache };

// Time, chance and threads: all that is not deterministic, so that a test can replace it and
// replay a run from its seed. Thread-safe.
class Runtime {
 public:
  // Dropping it cancels the call, unless that has begun.
  using Timer = std::shared_ptr<void>;

  virtual ~Runtime() = default;

  [[nodiscard]] virtual Instant now() const = 0;
  [[nodiscard]] virtual WallTime wall_time() const = 0;
  // Unpredictable in a real run, so fit for identifiers.
  virtual std::uint64_t random() = 0;
  // Calls `quick` on some other thread.
  [[nodiscard]] virtual Timer after(Duration delay, std::function<void()> quick) = 0;
  virtual void post(Pool pool, std::function<void()> work) = 0;

  Task<> sleep(Duration delay);

  // Starts `work` on a pool. What it refers to must outlive it.
  template <typename Work>
  auto begin(Pool pool, Work work) -> Future<decltype(work())> {
    Future<decltype(work())> future;
    post(pool, [future, work = std::move(work)]() mutable { future.set(work()); });
    return future;
  }

  // Runs `work` on a pool and returns its result. It may capture the caller's locals by reference.
  template <typename Work>
  auto run(Pool pool, Work work) -> Task<decltype(work())> {
    const auto future = begin(pool, std::ref(work));
    co_return co_await future.take();
  }
};

// A queue from any thread to one coroutine. Copies share it.
template <typename T>
class Mailbox {
 public:
  void send(T message) const { state_->deliver(std::move(message)); }

  // Nothing if `patience` runs out first.
  Task<std::optional<T>> receive(Runtime& runtime, Duration patience) const {
    std::optional<T> message = state_->pop();
    if (message) co_return message;
    const auto wake = std::make_shared<Signal>();
    state_->wake_on_arrival(wake);
    const Runtime::Timer timer = runtime.after(patience, [wake] { wake->fire(); });
    co_await wake->wait();
    co_return state_->pop();
  }

 private:
  class State {
   public:
    void deliver(T message) {
      const std::lock_guard lock(mutex_);
      messages_.push_back(std::move(message));
      if (wake_) std::exchange(wake_, nullptr)->fire();
    }
    std::optional<T> pop() {
      const std::lock_guard lock(mutex_);
      if (messages_.empty()) return std::nullopt;
      std::optional<T> message = std::move(messages_.front());
      messages_.pop_front();
      return message;
    }
    void wake_on_arrival(std::shared_ptr<Signal> wake) {
      const std::lock_guard lock(mutex_);
      wake_ = std::move(wake);
      if (!messages_.empty()) std::exchange(wake_, nullptr)->fire();
    }

   private:
    std::mutex mutex_;
    std::deque<T> messages_;
    std::shared_ptr<Signal> wake_;
  };
  std::shared_ptr<State> state_ = std::make_shared<State>();
};

}  // namespace farcache
