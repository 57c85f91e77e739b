#include "api/budget.h"

#include "base/units.h"

namespace farcache::api {

Task<Outcome<Budget::Lease>> Budget::take(std::uint64_t bytes) {
  constexpr std::uint64_t kAlwaysGranted = 16 * kKiB;
  constexpr Duration kPatience = std::chrono::seconds(5);
  constexpr Duration kRetryInterval = std::chrono::milliseconds(10);
  if (bytes <= kAlwaysGranted) co_return Lease();

  // What is larger than the whole budget runs alone.
  bytes = std::min(bytes, capacity_);
  bool taken = try_take(bytes);
  if (!taken) {
    ++waiters_;
    for (const Instant deadline = runtime_.now() + kPatience;
         !taken && runtime_.now() < deadline;) {
      co_await runtime_.sleep(kRetryInterval);
      taken = try_take(bytes);
    }
    --waiters_;
  }
  if (!taken) co_return refuse(S3Code::kSlowDown, "too many request bodies are in flight");
  co_return Lease(nullptr, [used = used_, bytes](void* /*nothing*/) { *used -= bytes; });
}

bool Budget::try_take(std::uint64_t bytes) {
  for (std::uint64_t used = *used_; used + bytes <= capacity_;) {
    if (used_->compare_exchange_weak(used, used + bytes)) return true;
  }
  return false;
}

}  // namespace farcache::api
