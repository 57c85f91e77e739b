#include "catalog/sqlite/connection.h"

#include "catalog/sqlite/handle.h"

namespace farcache::catalog::sqlite {
namespace {

class FileConnection final : public sql::Connection {
 public:
  FileConnection(Handle handle, HeadFile& head) : handle_(std::move(handle)), head_(head) {}
  ~FileConnection() override { end_turn(); }

  sql::Outcome run(const sql::Batch& batch) override { return outcome_of(run_batch(batch)); }
  sql::Outcome roll_back() override {
    const Result<> undone = handle_.execute("ROLLBACK");
    end_turn();
    return outcome_of(undone);
  }
  bool usable() override { return true; }

 private:
  static sql::Outcome outcome_of(const Result<>& result) {
    if (result) return {};
    return tl::make_unexpected(sql::Failure{result.error()});
  }

  Result<> run_batch(const sql::Batch& batch) {
    if (batch.begins) FC_TRY(begin(batch.access == sql::Access::kWrite));
    for (sql::Statement* statement : batch.statements) {
      FC_ASSIGN(statement->rows, handle_.run(statement->sql, statement->parameters));
    }
    return batch.commits ? commit() : ok();
  }

  Result<> begin(bool durable) {
    if (durable != durable_) {
      FC_TRY(
          handle_.execute(durable ? "PRAGMA synchronous = FULL" : "PRAGMA synchronous = NORMAL"));
      durable_ = durable;
    }
    for (int waits = 0; !head_.try_take_turn(); ++waits) {
      if (!keep_waiting(waits)) {
        return handle_.failure(Code::kUnavailable, "another process has been writing for too long");
      }
    }
    has_turn_ = true;
    FC_TRY(handle_.run("BEGIN IMMEDIATE"));
    return ok();
  }

  Result<> commit() {
    FC_TRY(handle_.check_in_place());
    FC_ASSIGN(const sql::Rows head, handle_.run("SELECT head FROM feed_head"));
    head_.publish(head.at(0).integer(0));
    FC_TRY(handle_.run("COMMIT"));
    end_turn();
    return ok();
  }

  void end_turn() {
    if (std::exchange(has_turn_, false)) head_.end_turn();
  }

  Handle handle_;
  HeadFile& head_;
  bool durable_ = true;
  bool has_turn_ = false;
};

}  // namespace

Result<> create_or_check(const std::string& path) {
  Handle handle(path);
  FC_TRY(handle.open(SQLITE_OPEN_CREATE));
  FC_ASSIGN(const sql::Rows rows,
            handle.run("SELECT application_id, (SELECT count(*) FROM sqlite_schema)"
                       " FROM pragma_application_id"));
  if (rows.at(0).integer(0) != kApplicationId && rows.at(0).integer(1) > 0) {
    return handle.failure(Code::kInvalid, "the file is another program's database");
  }
  // When two processes do this at once, SQLite fails one of them rather than wait.
  for (int waits = 0;; ++waits) {
    Result<> changed = handle.execute("PRAGMA journal_mode = WAL");
    if (changed || !handle.was_busy() || !keep_waiting(waits)) return changed;
  }
}

Result<std::unique_ptr<sql::Connection>> connect(const std::string& path, HeadFile& head) {
  Handle handle(path);
  FC_TRY(handle.open(0));
  FC_TRY(handle.execute(
      "PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON; PRAGMA temp_store = MEMORY;"
      "PRAGMA secure_delete = OFF; PRAGMA journal_size_limit = 67108864"));
  return std::make_unique<FileConnection>(std::move(handle), head);
}

}  // namespace farcache::catalog::sqlite
