#pragma once

#include <map>

#include <sqlite3.h>

#include "catalog/sql/driver.h"

namespace farcache::catalog::sqlite {

// Sleeps a moment for a lock that another process holds. False once it has waited long enough.
bool keep_waiting(int waits_so_far);

// One handle on the file, with its prepared statements.
class Handle {
 public:
  explicit Handle(std::string path) : path_(std::move(path)) {}

  Result<> open(int flags);
  // For pragmas, some of which act when they are prepared.
  Result<> execute(const char* script);
  // `sql` is in PostgreSQL's dialect.
  Result<sql::Rows> run(std::string_view sql, std::span<const sql::Value> parameters = {});
  // Writes to a file that has been unlinked would succeed, and be lost.
  Result<> check_in_place();

  [[nodiscard]] bool was_busy() const { return sqlite3_errcode(database_.get()) == SQLITE_BUSY; }
  [[nodiscard]] tl::unexpected<Error> failure(Code code, std::string_view cause) const;

 private:
  using Prepared = std::unique_ptr<sqlite3_stmt, decltype(&sqlite3_finalize)>;

  Result<sqlite3_stmt*> prepared(std::string_view sql);
  Result<> check(int status) const;

  std::string path_;
  std::unique_ptr<sqlite3, decltype(&sqlite3_close)> database_{nullptr, sqlite3_close};
  std::map<std::string, Prepared, std::less<>> statements_;
};

}  // namespace farcache::catalog::sqlite
