#pragma once

#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <utility>
#include <vector>

#include <boost/asio/any_io_executor.hpp>
#include <boost/asio/awaitable.hpp>
#include <boost/asio/this_coro.hpp>

// Coroutines are Asio's. Each event loop has one thread, and a coroutine always resumes on the loop
// that started it, so the coroutines of one request share state without locks.
//
// g++ 12 destroys some temporaries of a co_await expression twice. Give a name first to an
// aggregate, a braced list, or a lambda that captures by value; and keep co_await out of ?:, && and
// ||.
namespace farcache {

template <typename T = void>
using Task = boost::asio::awaitable<T>;
using Executor = boost::asio::any_io_executor;

// `co_await this_executor` is the current coroutine's loop.
inline constexpr auto this_executor = boost::asio::this_coro::executor;

// Runs `task` with nobody waiting for it. An exception that escapes it is logged.
void spawn(const Executor& executor, Task<> task);

// Happens once. Any thread may fire it, and any number of coroutines may wait for it.
class Signal {
 public:
  void fire();
  [[nodiscard]] bool fired() const;
  Task<> wait();

 private:
  mutable std::mutex mutex_;
  bool fired_ = false;
  std::vector<std::function<void()>> waiters_;
};

// A value that arrives later. Copies share it, and any thread may set it, once.
template <typename T>
class Future {
 public:
  void set(T value) const {
    state_->value.emplace(std::move(value));
    state_->arrived.fire();
  }
  [[nodiscard]] bool ready() const { return state_->arrived.fired(); }
  [[nodiscard]] Task<> wait() const { return state_->arrived.wait(); }
  // Only once ready.
  [[nodiscard]] T& value() const { return *state_->value; }
  // Waits, then moves the value out: for a sole consumer.
  [[nodiscard]] Task<T> take() const {
    co_await wait();
    co_return std::move(value());
  }

 private:
  struct State {
    Signal arrived;
    std::optional<T> value;
  };
  std::shared_ptr<State> state_ = std::make_shared<State>();
};

template <typename T>
Task<> deliver(Task<T> task, Future<T> result) {
  result.set(co_await std::move(task));
}

// Runs `task` beside the caller. What it refers to must outlive it.
template <typename T>
Future<T> start(const Executor& executor, Task<T> task) {
  Future<T> future;
  spawn(executor, deliver(std::move(task), future));
  return future;
}

// Runs all `tasks` at once, and returns their results in order.
template <typename T>
Task<std::vector<T>> all_of(std::vector<Task<T>> tasks) {
  const Executor executor = co_await this_executor;
  std::vector<Future<T>> futures;
  futures.reserve(tasks.size());
  for (Task<T>& task : tasks) futures.push_back(start(executor, std::move(task)));
  std::vector<T> results;
  results.reserve(futures.size());
  for (const Future<T>& future : futures) results.push_back(co_await future.take());
  co_return results;
}

}  // namespace farcache
