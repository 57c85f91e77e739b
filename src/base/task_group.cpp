#include "base/task_group.h"

#include <absl/cleanup/cleanup.h>

namespace farcache {

void TaskGroup::spawn(const Executor& executor, Task<> task) {
  ++running_;
  farcache::spawn(executor, counted(std::move(task)));
}

Task<> TaskGroup::counted(Task<> task) {
  const absl::Cleanup leave = [this] { --running_; };
  // The task's frame refers to the owner too, so it goes before the count falls.
  Task<> running = std::move(task);
  co_await std::move(running);
}

Task<bool> TaskGroup::pause(Duration delay) {
  const auto wake = std::make_shared<Signal>();
  decltype(sleepers_)::iterator place;
  {
    const std::lock_guard lock(mutex_);
    if (stopping_) co_return false;
    place = sleepers_.insert(sleepers_.end(), wake);
  }
  const Runtime::Timer timer = runtime_.after(delay, [wake] { wake->fire(); });
  co_await wake->wait();
  const std::lock_guard lock(mutex_);
  sleepers_.erase(place);
  co_return !stopping_;
}

void TaskGroup::stop() {
  const std::lock_guard lock(mutex_);
  stopping_ = true;
  for (const auto& sleeper : sleepers_) sleeper->fire();
}

Task<> TaskGroup::join() {
  while (running_ > 0) co_await runtime_.sleep(std::chrono::milliseconds(2));
}

}  // namespace farcache
