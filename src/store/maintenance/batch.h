#pragma once

#include "store/maintenance/job.h"

namespace farcache::store {

// Collects work and runs it in parallel, a bounded amount at a time and at the job's pace.
class Batch {
 public:
  enum class Work {
    kIndependent,
    kMoves,  // Each batch runs under kChunksLock, which is free in between.
  };
  explicit Batch(Job& job, Work kind = Work::kIndependent) : job_(job), kind_(kind) {}

  // `work` moves about `bytes` bytes. It may run now, with what was added before.
  Task<Result<>> add(Task<Result<>> work, std::uint64_t bytes);
  Task<Result<>> flush();

  // For the work, while it runs. Null in a dry run.
  [[nodiscard]] HeldLock lock() const { return lock_; }

 private:
  [[nodiscard]] std::uint64_t most_bytes() const;

  Job& job_;
  const Work kind_;
  HeldLock lock_;
  std::vector<Task<Result<>>> work_;
  std::uint64_t bytes_ = 0;
};

}  // namespace farcache::store
