#include "catalog/sqlite/handle.h"

#include <thread>

#include <fmt/core.h>

#include "base/descriptor.h"
#include "catalog/key_order.h"

namespace farcache::catalog::sqlite {
namespace {

// SQLite has one writer at a time, so it needs no row locks.
std::string translate(std::string_view postgres) {
  constexpr std::pair<std::string_view, std::string_view> kWords[] = {
      {" FOR KEY SHARE", ""}, {" FOR NO KEY UPDATE", ""}, {" FOR UPDATE", ""},
      {" SKIP LOCKED", ""},   {"GREATEST(", "max("},      {"LEAST(", "min("},
      {"BYTEA", "BLOB"},      {"BIGINT", "INTEGER"},      {"$", "?"}};
  std::string sql(postgres);
  for (const auto& [from, to] : kWords) {
    for (std::size_t at = 0; (at = sql.find(from, at)) != std::string::npos; at += to.size()) {
      sql.replace(at, from.size(), to);
    }
  }
  // Rows then lie in key order, with no second copy of the key.
  if (postgres.starts_with("CREATE TABLE") && postgres.find("BYTEA") != std::string_view::npos) {
    sql += " WITHOUT ROWID";
  }
  return sql;
}

std::string_view bytes_of(sqlite3_value* value) {
  const auto* data = static_cast<const char*>(sqlite3_value_blob(value));
  return {data, static_cast<std::size_t>(sqlite3_value_bytes(value))};
}

void end_of_group_function(sqlite3_context* context, int /*count*/, sqlite3_value** arguments) {
  const std::string end = end_of_group(bytes_of(arguments[0]), sqlite3_value_int64(arguments[1]),
                                       bytes_of(arguments[2]));
  sqlite3_result_blob64(context, end.data(), end.size(), SQLITE_TRANSIENT);
}

int bind(sqlite3_stmt* statement, int index, const sql::Value& value) {
  if (const auto* number = std::get_if<std::int64_t>(&value)) {
    return sqlite3_bind_int64(statement, index, *number);
  }
  if (const auto* bytes = std::get_if<std::string>(&value)) {
    return sqlite3_bind_blob64(statement, index, bytes->data(), bytes->size(), SQLITE_STATIC);
  }
  return sqlite3_bind_null(statement, index);
}

sql::Row current_row(sqlite3_stmt* statement) {
  sql::Row row;
  row.values.resize(sqlite3_column_count(statement));
  for (int column = 0; column < std::ssize(row.values); ++column) {
    sqlite3_value* value = sqlite3_column_value(statement, column);
    if (sqlite3_value_type(value) == SQLITE_INTEGER) {
      row.values[column] = std::int64_t{sqlite3_value_int64(value)};
    } else if (sqlite3_value_type(value) != SQLITE_NULL) {
      row.values[column] = std::string(bytes_of(value));
    }
  }
  return row;
}

}  // namespace

// SQLite's own handler backs off to 100 ms, and so starves beside a busy process.
bool keep_waiting(int waits_so_far) {
  constexpr int kMostWaits = 30'000;
  std::this_thread::sleep_for(std::chrono::milliseconds(1));
  return waits_so_far < kMostWaits;
}

Result<> Handle::open(int flags) {
  sqlite3* opened = nullptr;
  const int status = sqlite3_open_v2(path_.c_str(), &opened,
                                     SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX | flags, nullptr);
  database_.reset(opened);
  FC_TRY(check(status));
  const auto wait = [](void* /*unused*/, int waits) { return keep_waiting(waits) ? 1 : 0; };
  sqlite3_busy_handler(opened, wait, nullptr);
  return check(sqlite3_create_function(opened, "end_of_group", 3,
                                       SQLITE_UTF8 | SQLITE_DETERMINISTIC, nullptr,
                                       end_of_group_function, nullptr, nullptr));
}

Result<> Handle::execute(const char* script) {
  return check(sqlite3_exec(database_.get(), script, nullptr, nullptr, nullptr));
}

Result<sql::Rows> Handle::run(std::string_view sql, std::span<const sql::Value> parameters) {
  FC_ASSIGN(sqlite3_stmt* const statement, prepared(sql));
  const std::unique_ptr<sqlite3_stmt, decltype(&sqlite3_reset)> reset(statement, sqlite3_reset);
  for (int i = 0; i < std::ssize(parameters); ++i) {
    FC_TRY(check(bind(statement, i + 1, parameters[i])));
  }
  sql::Rows rows;
  int status = sqlite3_step(statement);
  for (; status == SQLITE_ROW; status = sqlite3_step(statement)) {
    rows.push_back(current_row(statement));
  }
  if (status != SQLITE_DONE) FC_TRY(check(status));
  return rows;
}

Result<> Handle::check_in_place() {
  int moved = 0;
  sqlite3_file_control(database_.get(), "main", SQLITE_FCNTL_HAS_MOVED, &moved);
  if (moved == 0) return ok();
  return failure(Code::kUnavailable, "the file was deleted or replaced; restart farcache");
}

tl::unexpected<Error> Handle::failure(Code code, std::string_view cause) const {
  return fail(code, fmt::format("catalog {}: {}", quote(path_), cause));
}

Result<sqlite3_stmt*> Handle::prepared(std::string_view sql) {
  if (const auto known = statements_.find(sql); known != statements_.end()) {
    return known->second.get();
  }
  sqlite3_stmt* statement = nullptr;
  FC_TRY(check(sqlite3_prepare_v3(database_.get(), translate(sql).c_str(), -1,
                                  SQLITE_PREPARE_PERSISTENT, &statement, nullptr)));
  statements_.emplace(sql, Prepared(statement, sqlite3_finalize));
  return statement;
}

Result<> Handle::check(int status) const {
  switch (status) {
    case SQLITE_OK:
      return ok();
    case SQLITE_FULL:
      return failure(Code::kUnavailable, "the disk is full");
    case SQLITE_NOTADB:
      return failure(Code::kInvalid, "the file is not a farcache catalog");
    case SQLITE_CORRUPT:
      return failure(Code::kCorrupt, "the file is damaged; move it away and run farcache recover");
    case SQLITE_CANTOPEN:
    case SQLITE_IOERR:
      return failure(Code::kUnavailable,
                     fmt::format("{} ({})", sqlite3_errmsg(database_.get()),
                                 errno_text(sqlite3_system_errno(database_.get()))));
    default:
      return failure(Code::kUnavailable, sqlite3_errmsg(database_.get()));
  }
}

}  // namespace farcache::catalog::sqlite
