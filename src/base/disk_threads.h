#pragma once

#include <functional>
#include <memory>

#include "base/result.h"
#include "base/runtime.h"

namespace farcache {

// A few threads for the blocking calls of one disk, so that a disk that hangs stalls no other.
class DiskThreads {
 public:
  DiskThreads(Runtime& runtime, Duration timeout);
  // Leaves behind a thread that is stuck in the kernel.
  ~DiskThreads();

  // Fails once `work` has run for the time-out, or has queued that long while no other finished.
  // It may then still be running, so it must own what it uses.
  template <typename T>
  Task<Result<T>> run(std::function<Result<T>()> work) {
    const auto result = std::make_shared<Result<T>>(fail(Code::kInternal, "not run"));
    std::function<void()> keep_result = [result, call = std::move(work)] { *result = call(); };
    FC_CO_TRY(co_await complete(std::move(keep_result)));
    co_return std::move(*result);
  }

  void close();

 private:
  struct Job;
  class Queue;

  Task<Result<>> complete(std::function<void()> work);

  Runtime& runtime_;
  Duration timeout_;
  std::shared_ptr<Queue> queue_;
};

}  // namespace farcache
