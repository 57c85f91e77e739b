#include <deque>

#include "catalog/tables/change.h"

namespace farcache::catalog {
namespace {

// The restoring of one record: it queues its reads when it is made, and writes after a flush.
class Restoration {
 public:
  Restoration(sql::Session& session, const sql::Database& database, const Record& record,
              std::optional<std::variant<Object, Bucket>> contents)
      : session_(session),
        record_(record),
        contents_(std::move(contents)),
        tick_(session, database, record.subject, from_unix_us(record.sequence)),
        bucket_(
            session.queue("SELECT sequence, name FROM buckets WHERE subject = $1", record.subject)),
        // A deletion leaves no row, but it may still be in the outbox.
        later_(session.queue("SELECT 1 FROM outbox WHERE subject = $1 AND sequence >= $2",
                             record.subject, record.sequence)),
        object_(session, record.subject, contents_ ? std::get_if<Object>(&*contents_) : nullptr) {}

  Result<> write() {
    const Sequence present = bucket_.empty() ? object_.old_sequence() : bucket_.front().integer(0);
    if (present >= record_.sequence || !later_.empty()) return ok();
    if (const Bucket* bucket = contents_ ? std::get_if<Bucket>(&*contents_) : nullptr) {
      write_bucket(session_, bucket->name, record_);
    } else if (contents_ || object_.existed()) {
      object_.write(record_.sequence);
    } else if (!bucket_.empty()) {
      return erase_bucket(session_, bucket_.front().text(1), from_unix_us(record_.sequence));
    }
    return ok();
  }

 private:
  sql::Session& session_;
  const Record& record_;
  std::optional<std::variant<Object, Bucket>> contents_;
  Tick tick_;
  const sql::Rows& bucket_;
  const sql::Rows& later_;
  ObjectChange object_;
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

  Result<> delivered(const std::vector<Record>& records) override {
    const auto take_out = [&records](sql::Session& session) {
      for (const Record& record : records) {
        session.queue("DELETE FROM outbox WHERE subject = $1 AND sequence = $2", record.subject,
                      record.sequence);
      }
      return ok();
    };
    return database_.write(take_out, sql::Access::kLazyWrite);
  }

  Result<std::vector<Record>> scan(const Id& after, std::size_t limit) override {
    FC_ASSIGN(const sql::Rows rows,
              database_.query("SELECT subject, sequence, body FROM ("
                              " SELECT subject, sequence, body FROM objects WHERE subject > $1"
                              " ORDER BY subject LIMIT $2) AS page"
                              " UNION ALL"
                              " SELECT subject, sequence, body FROM buckets WHERE subject > $1"
                              " ORDER BY subject LIMIT $2",
                              after, sql::row_limit(limit)));
    return convert_rows<Record>(rows, record_in);
  }

  Result<> restore(const std::vector<Record>& records) override {
    // In order of subject, which is the order of the clock slots.
    std::map<Id, const Record*> newest;
    for (const Record& record : records) {
      const Record*& kept = newest[record.subject];
      if (kept == nullptr || kept->sequence < record.sequence) kept = &record;
    }
    return database_.write([&](sql::Session& session) -> Result<> {
      std::deque<Restoration> restorations;
      for (const auto& [subject, record] : newest) {
        std::optional<std::variant<Object, Bucket>> contents;
        if (!record->deleted) {
          FC_ASSIGN(contents, decode_record(*record));
        }
        restorations.emplace_back(session, database_, *record, std::move(contents));
      }
      FC_TRY(session.flush());
      for (Restoration& restoration : restorations) FC_TRY(restoration.write());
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
