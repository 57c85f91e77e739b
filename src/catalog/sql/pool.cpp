#include "catalog/sql/pool.h"

namespace farcache::catalog::sql {

Result<std::unique_ptr<Connection>> Pool::take() {
  constexpr auto kPatience = std::chrono::seconds(30);
  {
    std::unique_lock lock(mutex_);
    if (!freed_.wait_for(lock, kPatience, [this] { return closed_ || taken_ < limit_; })) {
      return fail(Code::kUnavailable, "every connection to the catalog stayed busy for 30 s");
    }
    if (closed_) return closed_error();
    ++taken_;
    while (!idle_.empty()) {
      std::unique_ptr<Connection> connection = std::move(idle_.back());
      idle_.pop_back();
      if (connection->usable()) return connection;
    }
  }
  Result<std::unique_ptr<Connection>> fresh = driver_.connect();
  if (!fresh) give_back(nullptr);
  return fresh;
}

void Pool::give_back(std::unique_ptr<Connection> connection) {
  const std::lock_guard lock(mutex_);
  if (connection && !closed_) idle_.push_back(std::move(connection));
  --taken_;
  freed_.notify_one();
}

void Pool::drop_idle() {
  const std::lock_guard lock(mutex_);
  idle_.clear();
}

void Pool::close() {
  const std::lock_guard lock(mutex_);
  closed_ = true;
  idle_.clear();
  freed_.notify_all();
}

}  // namespace farcache::catalog::sql
