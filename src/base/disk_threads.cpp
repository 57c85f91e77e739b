#include "base/disk_threads.h"

#include <condition_variable>
#include <list>
#include <thread>

#include "base/units.h"

namespace farcache {
namespace {

// Enough for a journal to commit several files at once. They start as they are needed.
constexpr std::size_t kMaxDiskThreads = 8;

using DiskClock = std::chrono::steady_clock;

}  // namespace

struct DiskThreads::Job {
  std::function<void()> work;
  Mailbox<bool> ended;  // True if the work was done, false if the queue was closed.
  DiskClock::time_point since = DiskClock::now();  // When it was queued, then when it started.
  bool started = false;
};

class DiskThreads::Queue : public std::enable_shared_from_this<Queue> {
 public:
  void push(const std::shared_ptr<Job>& job) {
    const std::lock_guard lock(mutex_);
    if (closed_) return job->ended.send(false);
    waiting_.push_back(job);
    if (threads_ < std::min(kMaxDiskThreads, waiting_.size() + running_.size())) {
      std::thread([self = shared_from_this()] { self->serve(); }).detach();
      ++threads_;
    }
    changed_.notify_one();
  }

  // How much longer to wait for the job. When that is nothing, the job is withdrawn.
  Duration patience_left(const std::shared_ptr<Job>& job, Duration timeout) {
    const std::lock_guard lock(mutex_);
    const auto progress = job->started ? job->since : std::max(job->since, last_finish_);
    const auto left = std::chrono::ceil<Duration>(progress + timeout - DiskClock::now());
    if (left <= Duration::zero()) waiting_.remove(job);
    return left;
  }

  void close() {
    const std::lock_guard lock(mutex_);
    closed_ = true;
    for (const auto& job : running_) job->ended.send(false);
    for (const auto& job : std::exchange(waiting_, {})) job->ended.send(false);
    changed_.notify_all();
  }

  void await_threads(Duration patience) {
    std::unique_lock lock(mutex_);
    changed_.wait_for(lock, patience, [this] { return threads_ == 0; });
  }

 private:
  void serve() {
    std::unique_lock lock(mutex_);
    while (true) {
      changed_.wait(lock, [this] { return closed_ || !waiting_.empty(); });
      if (closed_) break;
      const auto place = waiting_.begin();
      running_.splice(running_.end(), waiting_, place);
      Job& job = **place;
      job.started = true;
      job.since = DiskClock::now();
      lock.unlock();
      std::exchange(job.work, nullptr)();
      lock.lock();
      last_finish_ = DiskClock::now();
      if (!closed_) job.ended.send(true);
      running_.erase(place);
    }
    --threads_;
    changed_.notify_all();
  }

  std::mutex mutex_;
  std::condition_variable changed_;
  std::list<std::shared_ptr<Job>> waiting_;
  std::list<std::shared_ptr<Job>> running_;
  std::size_t threads_ = 0;
  DiskClock::time_point last_finish_;
  bool closed_ = false;
};

DiskThreads::DiskThreads(Runtime& runtime, Duration timeout)
    : runtime_(runtime), timeout_(timeout), queue_(std::make_shared<Queue>()) {}

DiskThreads::~DiskThreads() {
  close();
  queue_->await_threads(std::chrono::seconds(1));
}

void DiskThreads::close() { queue_->close(); }

Task<Result<>> DiskThreads::complete(std::function<void()> work) {
  const auto job = std::make_shared<Job>();
  job->work = std::move(work);
  queue_->push(job);
  for (Duration left = timeout_; left > Duration::zero();
       left = queue_->patience_left(job, timeout_)) {
    const std::optional<bool> done = co_await job->ended.receive(runtime_, left);
    if (done == true) co_return ok();
    if (done == false) co_return fail(Code::kUnavailable, "the disk is closed");
  }
  co_return fail(Code::kUnavailable, "the disk did not answer in " + format_duration(timeout_));
}

}  // namespace farcache
