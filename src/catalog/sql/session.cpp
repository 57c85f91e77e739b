#include "catalog/sql/session.h"

namespace farcache::catalog::sql {

const Rows& Session::queue_values(std::string_view sql, std::vector<Value> parameters) {
  statements_.push_back({sql, std::move(parameters), {}});
  unsent_.push_back(&statements_.back());
  return statements_.back().rows;
}

Result<> Session::send(bool commit) {
  if (failure_) return fail(failure_->error);
  const bool begins = access_ != Access::kRead && !std::exchange(begun_, true);
  const Outcome outcome = connection_.run({unsent_, access_, begins, commit});
  unsent_.clear();
  if (outcome) return ok();
  failure_ = outcome.error();
  return fail(failure_->error);
}

Result<> Session::finish(Result<> work) {
  if (access_ == Access::kRead) return work;
  if (work && !abandoned_) {
    FC_TRY(send(true));
    for (const std::function<void()>& action : after_commit_) action();
    return ok();
  }
  if (begun_ && !failure_) {
    // The answer stands even if this fails: dropping the connection rolls back too.
    const Outcome outcome = connection_.roll_back();
    if (!outcome) failure_ = Failure{outcome.error().error};
  }
  return work;
}

}  // namespace farcache::catalog::sql
