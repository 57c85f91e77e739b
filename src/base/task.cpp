#include "base/task.h"

#include <boost/asio/co_spawn.hpp>
#include <boost/asio/executor_work_guard.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/use_awaitable.hpp>

#include "base/log.h"

namespace farcache {

void spawn(const Executor& executor, Task<> task) {
  boost::asio::co_spawn(executor, std::move(task), [](const std::exception_ptr& thrown) {
    if (!thrown) return;
    try {
      std::rethrow_exception(thrown);
    } catch (const std::exception& exception) {
      log::error("a task ended with an exception", {{"error", exception.what()}});
    }
  });
}

void Signal::fire() {
  std::vector<std::function<void()>> waiters;
  {
    const std::lock_guard lock(mutex_);
    fired_ = true;
    waiters.swap(waiters_);
  }
  for (const auto& resume : waiters) resume();
}

bool Signal::fired() const {
  const std::lock_guard lock(mutex_);
  return fired_;
}

Task<> Signal::wait() {
  if (fired()) co_return;
  const auto enlist = [this]<typename Handler>(Handler handler) {
    std::function<void()> resume = [shared = std::make_shared<Handler>(std::move(handler))] {
      // Otherwise the waiter could finish, and its loop be destroyed, before post() has returned.
      const auto work = boost::asio::make_work_guard(boost::asio::get_associated_executor(*shared));
      boost::asio::post(std::move(*shared));
    };
    std::unique_lock lock(mutex_);
    if (!fired_) {
      waiters_.push_back(std::move(resume));
      return;
    }
    lock.unlock();
    resume();
  };
  co_await boost::asio::async_initiate<const boost::asio::use_awaitable_t<>&, void()>(
      enlist, boost::asio::use_awaitable);
}

}  // namespace farcache
