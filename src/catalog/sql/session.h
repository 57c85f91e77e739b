#pragma once

#include <concepts>
#include <deque>
#include <functional>

#include "catalog/sql/driver.h"

namespace farcache::catalog::sql {

inline Value to_value(std::integral auto number) { return static_cast<std::int64_t>(number); }
inline Value to_value(std::string bytes) { return bytes; }
inline Value to_value(const Id& id) { return std::string(id.view()); }
inline Value to_value(WallTime time) { return to_unix_us(time); }

// A caller's limit as a LIMIT clause takes it.
inline std::int64_t row_limit(std::size_t limit) {
  return static_cast<std::int64_t>(std::min<std::size_t>(limit, 1U << 30));
}

// One read or one transaction. Statements wait in a queue, so that many share a round trip.
class Session {
 public:
  Session(Connection& connection, Access access) : connection_(connection), access_(access) {}

  // The rows are there after the next flush. `sql` must outlive the session.
  template <typename... Parameters>
  const Rows& queue(std::string_view sql, Parameters&&... parameters) {
    return queue_values(sql, {to_value(std::forward<Parameters>(parameters))...});
  }
  const Rows& queue_values(std::string_view sql, std::vector<Value> parameters);
  Result<> flush() { return send(false); }
  // Frees the rows of a long session. Only straight after a flush.
  void forget_rows() { statements_.clear(); }

  void after_commit(std::function<void()> action) { after_commit_.push_back(std::move(action)); }
  // Makes the transaction end with nothing changed, though its work succeeds.
  void abandon() { abandoned_ = true; }
  // Sends what is queued and commits, or rolls back if the work failed.
  Result<> finish(Result<> work);

  [[nodiscard]] const std::optional<Failure>& failure() const { return failure_; }

 private:
  Result<> send(bool commit);

  Connection& connection_;
  Access access_;
  std::deque<Statement> statements_;
  std::vector<Statement*> unsent_;
  std::vector<std::function<void()>> after_commit_;
  bool begun_ = false;
  bool abandoned_ = false;
  std::optional<Failure> failure_;
};

}  // namespace farcache::catalog::sql
