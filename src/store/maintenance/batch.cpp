#include "store/maintenance/batch.h"

#include "store/cluster/ask_all.h"

namespace farcache::store {
namespace {

constexpr std::size_t kMostBatchItems = 64;
// Longer than a command's poll for the lock, so that a background job cannot starve it.
constexpr Duration kLockHandover = std::chrono::milliseconds(100);

}  // namespace

std::uint64_t Batch::most_bytes() const {
  const JobOptions& options = job_.options;
  const std::uint64_t most = options.background ? 16 * kMiB : 96 * kMiB;
  return options.rate == 0 ? most : std::min(most, options.rate);
}

Task<Result<>> Batch::add(Task<Result<>> work, std::uint64_t bytes) {
  work_.push_back(std::move(work));
  bytes_ += bytes;
  if (work_.size() < kMostBatchItems && bytes_ < most_bytes()) co_return ok();
  co_return co_await flush();
}

Task<Result<>> Batch::flush() {
  if (work_.empty()) co_return ok();
  const bool locks = kind_ == Work::kMoves && !job_.options.dry_run;
  if (locks) {
    FC_CO_TRY(co_await job_.cluster.ownership.permit(Ownership::Change::kRemoval));
    FC_CO_ASSIGN(lock_, co_await job_.wait_for_lock(kChunksLock));
  }
  std::vector<Task<Result<>>> work = std::move(work_);
  work_.clear();
  const Result<> outcome = co_await all_succeed(std::move(work));
  lock_.reset();
  FC_CO_TRY(outcome);
  if (locks && job_.options.background) co_await job_.cluster.tasks.pause(kLockHandover);
  co_return co_await job_.pace(std::exchange(bytes_, 0));
}

}  // namespace farcache::store
