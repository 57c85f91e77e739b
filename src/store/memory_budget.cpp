#include "store/memory_budget.h"

#include <fmt/core.h>

namespace farcache::store {
namespace {

constexpr Duration kLongestMemoryWait = std::chrono::seconds(10);

}  // namespace

MemoryBudget::Lease MemoryBudget::lease_of(std::uint64_t bytes) {
  Lease lease;
  lease.hold_ = {this, Lease::Release{bytes}};
  return lease;
}

// A stripe larger than the whole budget may still run, alone.
bool MemoryBudget::fits(std::uint64_t bytes) const {
  return used_bytes_ == 0 || used_bytes_ + bytes <= capacity_bytes_;
}

Task<Result<MemoryBudget::Lease>> MemoryBudget::acquire(std::uint64_t bytes) {
  FC_CO_ASSIGN(Lease lease, co_await acquire_own(bytes));
  if (whole_ == nullptr) co_return lease;
  FC_CO_ASSIGN(Lease of_whole, co_await whole_->acquire_own(bytes));
  lease.hold_on_whole_ = std::move(of_whole.hold_);
  co_return lease;
}

Task<Result<MemoryBudget::Lease>> MemoryBudget::acquire_own(std::uint64_t bytes) {
  if (bytes <= kFreeBytes) co_return Lease();
  const auto waiter = std::make_shared<Waiter>();
  waiter->bytes = bytes;
  {
    const std::lock_guard lock(mutex_);
    if (fits(bytes)) {
      used_bytes_ += bytes;
      co_return lease_of(bytes);
    }
    waiters_.push_front(waiter);
  }
  const Runtime::Timer timer =
      runtime_.after(kLongestMemoryWait, [waiter] { waiter->wake.fire(); });
  co_await waiter->wake.wait();

  const std::lock_guard lock(mutex_);
  if (waiter->granted) co_return lease_of(bytes);
  waiters_.remove(waiter);
  co_return fail(Code::kOverloaded,
                 fmt::format("other requests hold all {} of the memory for transfers",
                             format_size(capacity_bytes_)));
}

std::optional<MemoryBudget::Lease> MemoryBudget::try_acquire_spare(std::uint64_t bytes) {
  std::optional<Lease> lease = try_acquire_own_spare(bytes);
  if (!lease || whole_ == nullptr) return lease;
  std::optional<Lease> of_whole = whole_->try_acquire_own_spare(bytes);
  if (!of_whole) return std::nullopt;
  lease->hold_on_whole_ = std::move(of_whole->hold_);
  return lease;
}

std::optional<MemoryBudget::Lease> MemoryBudget::try_acquire_own_spare(std::uint64_t bytes) {
  const std::lock_guard lock(mutex_);
  if (!waiters_.empty() || used_bytes_ + bytes > capacity_bytes_ / 2) return std::nullopt;
  used_bytes_ += bytes;
  return lease_of(bytes);
}

void MemoryBudget::release(std::uint64_t bytes) {
  const std::lock_guard lock(mutex_);
  used_bytes_ -= bytes;
  waiters_.remove_if([this](const std::shared_ptr<Waiter>& waiter) {
    if (!fits(waiter->bytes)) return false;
    used_bytes_ += waiter->bytes;
    waiter->granted = true;
    waiter->wake.fire();
    return true;
  });
}

bool MemoryBudget::has_waiters() const {
  const std::lock_guard lock(mutex_);
  return !waiters_.empty();
}

std::uint64_t MemoryBudget::used_bytes() const {
  const std::lock_guard lock(mutex_);
  return used_bytes_;
}

}  // namespace farcache::store
