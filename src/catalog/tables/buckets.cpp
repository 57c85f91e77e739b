#include <set>

#include <fmt/core.h>

#include "catalog/encoding.h"
#include "catalog/tables/change.h"

namespace farcache::catalog {
namespace {

constexpr std::string_view kFindBucket = "SELECT sequence, body FROM buckets WHERE name = $1";

Result<Bucket> bucket_in(const sql::Row& row) {
  FC_ASSIGN(Bucket bucket, decode<Bucket>(row.bytes(1)));
  bucket.sequence = row.integer(0);
  return bucket;
}

Record commit_bucket(sql::Session& session, const Bucket& bucket, const Tick& tick) {
  Record record{tick.subject(), tick.sequence(), false, encode(bucket)};
  write_bucket(session, bucket.name, record);
  return post(session, std::move(record));
}

class SqlBuckets final : public Buckets {
 public:
  explicit SqlBuckets(sql::Database& database) : database_(database) {}

  Result<Record> create(const Bucket& bucket, WallTime now) override {
    FC_TRY(validate(bucket));
    return database_.write([&](sql::Session& session) -> Result<Record> {
      const Tick tick(session, database_, database_.subject(bucket.name, ""), now);
      const sql::Rows& found = session.queue(kFindBucket, bucket.name);
      FC_TRY(tick.flush(session));
      if (!found.empty()) {
        return fail(Code::kBucketExists, "bucket " + quote(bucket.name) + " already exists");
      }
      return commit_bucket(session, bucket, tick);
    });
  }

  Result<Record> amend(const std::string& name, const Edit& edit, WallTime now) override {
    return database_.write([&](sql::Session& session) -> Result<Record> {
      const Tick tick(session, database_, database_.subject(name, ""), now);
      // Waits for the puts that hold the bucket, which go by its versioning as it was.
      const sql::Rows& found =
          session.queue("SELECT sequence, body FROM buckets WHERE name = $1 FOR UPDATE", name);
      FC_TRY(tick.flush(session));
      if (found.empty()) return no_such_bucket(name);
      FC_ASSIGN(const Bucket before, bucket_in(found.front()));
      Bucket bucket = before;
      FC_TRY(edit(bucket));
      FC_TRY(validate(bucket));
      if (has_more_protection(before, bucket)) {
        return fail(Code::kBucketState, "versioning and object lock cannot be taken away");
      }
      tell_feed(session, tick.sequence(), name, "");
      return commit_bucket(session, bucket, tick);
    });
  }

  Result<Record> remove(const std::string& name, WallTime now) override {
    return database_.write([&](sql::Session& session) -> Result<Record> {
      const Tick tick(session, database_, database_.subject(name, ""), now);
      // Waits for the puts that hold the bucket, so that the next statement sees their objects.
      const sql::Rows& found =
          session.queue("SELECT 1 FROM buckets WHERE name = $1 FOR UPDATE", name);
      const sql::Rows& objects =
          session.queue("SELECT 1 FROM objects WHERE bucket = $1 LIMIT 1", name);
      const sql::Rows& versions =
          session.queue("SELECT 1 FROM versions WHERE bucket = $1 LIMIT 1", name);
      FC_TRY(tick.flush(session));
      if (found.empty()) return no_such_bucket(name);
      if (!objects.empty()) {
        return fail(Code::kBucketNotEmpty, "bucket " + quote(name) + " is not empty");
      }
      if (!versions.empty()) {
        return fail(Code::kBucketNotEmpty,
                    "bucket " + quote(name) + " still has old versions or delete markers");
      }
      FC_TRY(erase_bucket(session, name, tick.time()));
      return post(session, tick.deletion());
    });
  }

  Result<Bucket> find(const std::string& name) override {
    FC_ASSIGN(const sql::Rows found, database_.query(kFindBucket, name));
    if (found.empty()) return no_such_bucket(name);
    return bucket_in(found.front());
  }

  Result<std::vector<Bucket>> list() override {
    FC_ASSIGN(const sql::Rows rows,
              database_.query("SELECT sequence, body FROM buckets ORDER BY name"));
    return convert_rows<Bucket>(rows, bucket_in);
  }

  Result<std::vector<std::string>> missing() override {
    std::set<std::string> names;
    for (const std::string_view table : {"objects", "versions"}) {
      // It leaps from each bucket's first key to the next's.
      const std::string select = fmt::format(
          "WITH RECURSIVE used (name) AS ("
          " SELECT (SELECT bucket FROM {0} ORDER BY bucket LIMIT 1) UNION ALL"
          " SELECT (SELECT bucket FROM {0} WHERE bucket > name ORDER BY bucket LIMIT 1)"
          " FROM used WHERE name IS NOT NULL)"
          " SELECT name FROM used WHERE name IS NOT NULL"
          " AND NOT EXISTS (SELECT 1 FROM buckets WHERE buckets.name = used.name)",
          table);
      FC_ASSIGN(const sql::Rows rows, database_.query(select));
      for (const sql::Row& row : rows) names.insert(row.text(0));
    }
    return std::vector(names.begin(), names.end());
  }

  Result<bool> holds_versions(const std::string& name) override {
    FC_ASSIGN(const sql::Rows rows,
              database_.query("SELECT 1 FROM versions WHERE bucket = $1 UNION ALL"
                              " SELECT 1 FROM objects WHERE bucket = $1 AND named = 1 LIMIT 1",
                              name));
    return !rows.empty();
  }

 private:
  sql::Database& database_;
};

}  // namespace

std::unique_ptr<Buckets> make_buckets(sql::Database& database) {
  return std::make_unique<SqlBuckets>(database);
}

}  // namespace farcache::catalog
