#pragma once

#include <atomic>
#include <functional>
#include <type_traits>

#include "base/guarded.h"
#include "catalog/record.h"
#include "catalog/sql/pool.h"
#include "catalog/sql/session.h"

namespace farcache::catalog::sql {

// Runs work on pooled connections. Readers and writers have a pool each, so that writers who wait
// for a lock hold up no read. Thread-safe.
class Database {
 public:
  // Creates or migrates the schema.
  static Result<std::unique_ptr<Database>> open(std::unique_ptr<Driver> driver);
  explicit Database(std::unique_ptr<Driver> driver);

  // `work` takes a Session and returns a Result. It runs again after a deadlock or on a connection
  // that proves dead, so it must have no other effect.
  template <typename Work>
  auto read(const Work& work) {
    return run(Access::kRead, work);
  }
  // One transaction, committed if `work` succeeds.
  template <typename Work>
  auto write(const Work& work, Access access = Access::kWrite) {
    return run(access, work);
  }

  // A read, or a transaction, of one statement.
  template <typename... Parameters>
  Result<Rows> query(std::string_view sql, const Parameters&... parameters) {
    return read([&](Session& session) -> Result<Rows> {
      const Rows& rows = session.queue(sql, parameters...);
      FC_TRY(session.flush());
      return rows;
    });
  }
  template <typename... Parameters>
  Result<> execute(std::string_view sql, const Parameters&... parameters) {
    return write([&](Session& session) {
      session.queue(sql, parameters...);
      return ok();
    });
  }

  [[nodiscard]] std::int64_t clock_slots() const { return driver_->limits().clock_slots; }
  [[nodiscard]] bool unchanged_since(ChangeFeed::Position position) const {
    return !closed_ && driver_->unchanged_since(position);
  }
  Result<std::string> place() {
    return read([this](Session& session) { return driver_->place(session); });
  }
  Result<std::unique_ptr<Lock>> try_lock(const std::string& name);
  void close();

  void set_concealment(Concealment conceal) {
    concealment_.with([&](Concealment& held) { held = std::move(conceal); });
  }
  Concealment concealment() {
    return concealment_.with([](const Concealment& held) { return held; });
  }
  Id subject(std::string_view bucket, std::string_view key, const VersionId& version = {}) {
    const Concealment conceal = concealment();
    const Id plain = subject_of(bucket, key, version);
    return conceal ? conceal(plain) : plain;
  }

  // Buckets as they were last read. One whose sequence is the same is not sent or decoded again.
  Guarded<std::map<std::string, std::shared_ptr<const Bucket>>> buckets_read;

  // What this process last wrote. A catalog that shows less has gone back.
  struct Footprint {
    WallTime time;           // In the timeline.
    std::int64_t notes = 0;  // Unlike the time, others do not make these up at once.
    std::int64_t slot = 0;   // Of its last change.
    Sequence sequence = 0;
  };
  Guarded<Footprint> footprint;
  std::atomic<Sequence>& last_sequence(std::int64_t slot) { return last_sequences_.at(slot); }

 private:
  class RevocableLock;
  struct LockState;

  template <typename Work>
  auto run(Access access, const Work& work) -> std::invoke_result_t<Work, Session&> {
    std::optional<std::invoke_result_t<Work, Session&>> result;
    FC_TRY(attempt(access, [&](Session& session) -> Result<> {
      result.emplace(work(session));
      if (!*result) return fail(result->error());
      return ok();
    }));
    return std::move(*result);
  }
  Result<> attempt(Access access, const std::function<Result<>(Session&)>& work);

  Guarded<Concealment> concealment_;
  std::unique_ptr<Driver> driver_;
  std::vector<std::atomic<Sequence>> last_sequences_;
  Pool readers_;
  Pool writers_;
  std::atomic<bool> closed_ = false;
  std::mutex locks_mutex_;
  std::vector<std::weak_ptr<LockState>> locks_;
};

}  // namespace farcache::catalog::sql
