#pragma once

#include <map>

#include "catalog/tables/tables.h"

// The steps that changes share. What a constructor queues can be read after the next flush.
namespace farcache::catalog {

inline constexpr std::string_view kNewestInOutbox =
    "SELECT subject, sequence, body FROM outbox WHERE subject = $1 ORDER BY sequence DESC LIMIT 1";

// Locks the clock slot of a subject and advances it to at least `now`. That one row is the lock on
// the subject, the source of its sequences (which so outlive a deletion), and a copy of the fence.
// All versions of a key use the slot of its `null` version.
class Tick {
 public:
  Tick(sql::Session& session, sql::Database& database, const Id& subject, WallTime now);

  // Fails if the catalog has lost something that this process wrote. Then nothing else may be read.
  [[nodiscard]] Result<> check() const;
  // Flushes the session, and checks.
  Result<> flush(sql::Session& session) const;

  [[nodiscard]] const Id& subject() const { return subject_; }
  [[nodiscard]] Sequence sequence() const { return clock_.at(0).integer(0); }
  [[nodiscard]] WallTime time() const { return from_unix_us(sequence()); }
  [[nodiscard]] WallTime fence() const { return from_unix_us(clock_.at(0).integer(1)); }
  [[nodiscard]] Record deletion() const { return {subject_, sequence(), true, {}}; }

 private:
  Id subject_;
  const sql::Rows& clock_;
};

// No rows if the bucket is absent. Holding it keeps it until the transaction ends.
const sql::Rows& look_for_bucket(sql::Session& session, const std::string& name);
const sql::Rows& hold_bucket(sql::Session& session, const std::string& name);

// The references to blobs that one transaction adds and drops.
class References {
 public:
  explicit References(sql::Session& session) : session_(session) {}

  // Looks the blob up, and keeps it from being forgotten meanwhile. It must outlive this.
  void add(const Blob& blob);
  void drop(const Id& blob) { --entries_[blob].change; }
  // Drops one for the first column of each row.
  void drop(const sql::Rows& blobs);
  // kConflict if an unknown blob was born before the fence, or a known one is condemned.
  // kUnavailable if one is known to be unreadable, and that matters.
  [[nodiscard]] Result<> check_fence(WallTime fence, bool must_be_readable = true) const;
  void write(WallTime released);

 private:
  struct Entry {
    std::int64_t change = 0;
    const Blob* blob = nullptr;
    const sql::Rows* known = nullptr;
  };

  sql::Session& session_;
  std::map<Id, Entry> entries_;
};

void clear_deletion(sql::Session& session, const Id& subject);
// An empty key stands for all of the bucket's.
void tell_feed(sql::Session& session, Sequence sequence, const std::string& bucket,
               const std::string& key);

void write_bucket(sql::Session& session, const std::string& name, const Record& record);
// Deletes a locked bucket and aborts its uploads. Flushes.
Result<> erase_bucket(sql::Session& session, const std::string& name, WallTime released);

void add_repairs(sql::Session& session, std::vector<Repair> repairs);

void note_deletion(sql::Session& session, const Record& deletion);
// Puts the record in the outbox, notes it if it is a deletion, and returns it.
Record post(sql::Session& session, Record record);
// From the columns subject, sequence and body.
Record record_in(const sql::Row& row);

}  // namespace farcache::catalog
