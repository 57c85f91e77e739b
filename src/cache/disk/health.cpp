#include "cache/disk/health.h"

#include "base/log.h"

namespace farcache::cache {
namespace {

constexpr auto kErrorShownFor = std::chrono::minutes(5);
constexpr auto kBetweenLoggedErrors = std::chrono::minutes(1);

}  // namespace

void DiskHealth::note(std::string cause) {
  const Clock::time_point now = Clock::now();
  ++errors_;
  last_error_ = std::move(cause);
  shown_until_ = now + kErrorShownFor;
  if (now < quiet_until_) return;
  quiet_until_ = now + kBetweenLoggedErrors;
  log::warn("the cache's disk failed; reads go to the backends instead",
            {{"directory", directory_}, {"cause", last_error_}, {"errors", errors_}});
}

void DiskHealth::note_error(std::string cause) {
  const std::lock_guard lock(mutex_);
  note(std::move(cause));
}

void DiskHealth::set_state(std::string cause) {
  const std::lock_guard lock(mutex_);
  if (cause == state_) return;
  state_ = std::move(cause);
  if (state_.empty()) return log::info("the cache's disk is in use again");
  ++errors_;
  log::warn("the cache's disk cannot be used in full",
            {{"directory", directory_}, {"cause", state_}});
}

void DiskHealth::note_if_stuck() {
  if (Clock::now() < stuck_at_) return;
  stuck_at_ = Clock::now() + kBetweenLoggedErrors;
  note("it is slow: nothing could be written for over 10 s");
}

void DiskHealth::expect_progress_within(Clock::duration patience) {
  const std::lock_guard lock(mutex_);
  note_if_stuck();
  stuck_at_ = Clock::now() + patience;
}

void DiskHealth::describe(DiskUsage& usage) {
  const std::lock_guard lock(mutex_);
  note_if_stuck();
  usage.errors = errors_;
  usage.warning = state_.empty() && Clock::now() < shown_until_ ? last_error_ : state_;
}

}  // namespace farcache::cache
