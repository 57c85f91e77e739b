#include <deque>

#include "catalog/tables/version_rows.h"

namespace farcache::catalog {
namespace {

// What a subject is to hold, and whose it is.
struct Target {
  Id subject;
  WallTime now;
  std::optional<std::variant<Object, Bucket>> contents;  // Nothing for a deletion.
  // Empty unless it is a version: the one that comes, or one that the catalog has.
  std::string bucket;
  std::string key;
  Id lock;  // The subject whose slot is its own.

  [[nodiscard]] const Object* object() const {
    return contents ? std::get_if<Object>(&*contents) : nullptr;
  }
};

// Names their keys, and puts them in the order of their locks.
Result<> find_keys(sql::Session& session, sql::Database& database, std::span<Target> targets) {
  std::vector<const sql::Rows*> found;
  for (const Target& target : targets) {
    if (target.contents) continue;
    found.push_back(
        &session.queue("SELECT bucket, key FROM objects WHERE subject = $1"
                       " UNION ALL SELECT bucket, key FROM versions WHERE subject = $1",
                       target.subject));
  }
  if (!found.empty()) FC_TRY(session.flush());
  auto rows = found.begin();
  for (Target& target : targets) {
    if (const Object* object = target.object()) {
      target.bucket = object->bucket;
      target.key = object->key;
    } else if (const sql::Rows* held = target.contents ? nullptr : *rows++;
               held && !held->empty()) {
      target.bucket = held->front().text(0);
      target.key = held->front().text(1);
    }
    target.lock = target.key.empty() ? target.subject : database.subject(target.bucket, target.key);
  }
  std::ranges::sort(targets, {}, &Target::lock);
  return ok();
}

// Locks a subject of any kind and replaces what it holds. It queues its reads when it is made, and
// writes after a flush.
class Replacement {
 public:
  Replacement(sql::Session& session, sql::Database& database, const Target& target)
      : session_(session),
        target_(target),
        tick_(session, database, target.lock, target.now),
        bucket_(
            session.queue("SELECT sequence, name FROM buckets WHERE subject = $1", target.subject)),
        deletion_(
            session.queue("SELECT sequence FROM deletions WHERE subject = $1", target.subject)),
        head_(session, target.bucket, target.key),
        version_(session, target.subject, target.object()) {}

  [[nodiscard]] const Id& subject() const { return target_.subject; }
  [[nodiscard]] const Tick& tick() const { return tick_; }
  // Of its version or bucket; 0 if it has neither.
  [[nodiscard]] Sequence live_sequence() const {
    return bucket_.empty() ? version_.old().value_or(VersionRow()).sequence
                           : bucket_.front().integer(0);
  }
  [[nodiscard]] Sequence sequence() const {
    return deletion_.empty() ? live_sequence() : deletion_.front().integer(0);
  }
  // A deleted version's last sequence came from its key's slot.
  [[nodiscard]] Record deletion() const {
    return {subject(), std::max(tick_.sequence(), sequence() + 1), true, {}};
  }

  // `shares_key` if another replacement in this transaction is of the same key.
  Result<> write(const Record& record, bool shares_key) {
    const bool plain = !shares_key && !head_.has_history() && target_.lock == subject();
    if (const Object* object = target_.object()) {
      version_.write(*object, record.sequence, plain && !object->version.is_marker);
    } else if (target_.contents) {
      const Bucket& bucket = std::get<Bucket>(*target_.contents);
      write_bucket(session_, bucket.name, record);
      if (!bucket_.empty()) tell_feed(session_, record.sequence, bucket.name, "");
    } else if (version_.old()) {
      if (target_.key.empty()) return fail(Code::kConflict, "a key was written meanwhile");
      version_.remove(target_.bucket, target_.key, record.sequence, plain);
    } else if (!bucket_.empty()) {
      return erase_bucket(session_, bucket_.front().text(1), from_unix_us(record.sequence));
    }
    return ok();
  }

 private:
  sql::Session& session_;
  const Target& target_;
  Tick tick_;
  const sql::Rows& bucket_;
  const sql::Rows& deletion_;
  KeyHead head_;
  VersionChange version_;
};

class SqlRecords final : public Records {
 public:
  explicit SqlRecords(sql::Database& database) : database_(database) {}

  Result<std::vector<Record>> outbox(std::size_t limit) override {
    FC_ASSIGN(const sql::Rows rows,
              database_.query(
                  "SELECT subject, sequence, body FROM outbox ORDER BY sequence, subject LIMIT $1",
                  sql::row_limit(limit)));
    return convert_rows<Record>(rows, record_in);
  }

  Result<std::optional<Record>> waiting(const Id& subject) override {
    FC_ASSIGN(const sql::Rows rows, database_.query(kNewestInOutbox, subject));
    if (rows.empty()) return std::nullopt;
    return record_in(rows.front());
  }

  Result<std::vector<Record>> waiting_deletions() override {
    FC_ASSIGN(const sql::Rows rows,
              database_.query("SELECT subject, sequence, body FROM outbox WHERE length(body) = 0"
                              " AND sequence = (SELECT sequence FROM deletions"
                              " WHERE deletions.subject = outbox.subject)"));
    return convert_rows<Record>(rows, record_in);
  }

  Result<> delivered(const std::vector<Record>& records) override {
    const auto take_out = [&records](sql::Session& session) {
      for (const Record& record : records) {
        session.queue("DELETE FROM outbox WHERE subject = $1 AND sequence <= $2", record.subject,
                      record.sequence);
      }
      return ok();
    };
    return database_.write(take_out, sql::Access::kLazyWrite);
  }

  Result<std::optional<Record>> find(const Id& subject) override {
    FC_ASSIGN(const sql::Rows rows,
              database_.query("SELECT subject, sequence, body FROM objects WHERE subject = $1"
                              " UNION ALL"
                              " SELECT subject, sequence, body FROM versions WHERE subject = $1"
                              " UNION ALL"
                              " SELECT subject, sequence, body FROM buckets WHERE subject = $1"
                              " UNION ALL"
                              " SELECT subject, sequence, NULL FROM deletions WHERE subject = $1",
                              subject));
    if (rows.empty()) return std::nullopt;
    return record_in(rows.front());
  }

  Result<std::vector<Record>> scan(const Id& after, std::size_t limit) override {
    FC_ASSIGN(const sql::Rows rows,
              database_.query("SELECT subject, sequence, body FROM ("
                              " SELECT subject, sequence, body FROM objects WHERE subject > $1"
                              " ORDER BY subject LIMIT $2) AS page"
                              " UNION ALL SELECT subject, sequence, body FROM ("
                              " SELECT subject, sequence, body FROM versions WHERE subject > $1"
                              " ORDER BY subject LIMIT $2) AS older"
                              " UNION ALL SELECT subject, sequence, NULL FROM ("
                              " SELECT subject, sequence FROM deletions WHERE subject > $1"
                              " ORDER BY subject LIMIT $2) AS deleted"
                              " UNION ALL"
                              " SELECT subject, sequence, body FROM buckets WHERE subject > $1"
                              " ORDER BY subject LIMIT $2",
                              after, sql::row_limit(limit)));
    return convert_rows<Record>(rows, record_in);
  }

  Result<std::optional<Record>> bury(const Id& subject, WallTime now) override {
    return database_.write([&](sql::Session& session) -> Result<std::optional<Record>> {
      const Target target{.subject = subject, .now = now, .lock = subject};
      const Replacement replacement(session, database_, target);
      FC_TRY(replacement.tick().flush(session));
      if (replacement.live_sequence() != 0) return std::nullopt;
      return post(session, replacement.deletion());
    });
  }

  Result<> expunge(const Record& record, WallTime now) override {
    return database_.write([&](sql::Session& session) -> Result<> {
      Target target{record.subject, now};
      FC_TRY(find_keys(session, database_, {&target, 1}));
      Replacement replacement(session, database_, target);
      FC_TRY(replacement.tick().flush(session));
      if (replacement.live_sequence() != record.sequence) return ok();
      session.queue("DELETE FROM outbox WHERE subject = $1", record.subject);
      return replacement.write(replacement.deletion(), false);
    });
  }

  Result<> forget(const std::vector<Record>& deletions) override {
    return database_.write([&](sql::Session& session) {
      for (const Record& deletion : deletions) {
        session.queue("DELETE FROM deletions WHERE subject = $1 AND sequence = $2",
                      deletion.subject, deletion.sequence);
      }
      return ok();
    });
  }

  Result<> restore(const std::vector<Record>& records) override {
    std::map<Id, const Record*> newest;
    for (const Record& record : records) {
      const Record*& kept = newest[record.subject];
      if (kept == nullptr || kept->sequence < record.sequence) kept = &record;
    }
    return database_.write([&](sql::Session& session) -> Result<> {
      std::vector<Target> targets;
      for (const auto& [subject, record] : newest) {
        targets.push_back({subject, from_unix_us(record->sequence)});
        if (record->deleted) continue;
        FC_ASSIGN(targets.back().contents, decode_record(*record, database_.concealment()));
      }
      FC_TRY(find_keys(session, database_, targets));
      std::deque<Replacement> replacements;
      std::map<Id, int> sharers;
      for (const Target& target : targets) {
        replacements.emplace_back(session, database_, target);
        ++sharers[target.lock];
      }
      FC_TRY(session.flush());
      for (Replacement& replacement : replacements) {
        FC_TRY(replacement.tick().check());
        const Record& record = *newest.at(replacement.subject());
        if (replacement.sequence() >= record.sequence) continue;
        FC_TRY(replacement.write(record, sharers.at(replacement.tick().subject()) > 1));
        session.queue("DELETE FROM outbox WHERE subject = $1", record.subject);
        if (record.deleted) note_deletion(session, record);
      }
      return ok();
    });
  }

 private:
  sql::Database& database_;
};

}  // namespace

std::unique_ptr<Records> make_records(sql::Database& database) {
  return std::make_unique<SqlRecords>(database);
}

}  // namespace farcache::catalog
