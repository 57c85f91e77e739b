#include <fmt/core.h>

#include "catalog/encoding.h"
#include "catalog/tables/key_change.h"
#include "catalog/tables/listings.h"

namespace farcache::catalog {
namespace {

// Each is one statement, so that the bucket, the version and its blobs come from one snapshot.
enum FoundRow { kBucketRow, kCurrentRow, kBlobRow, kOtherVersionRow };
constexpr std::string_view kFindCurrent =
    "SELECT 1, sequence, body FROM objects WHERE bucket = $1 AND key = $2"
    " UNION ALL SELECT 2, 0, body FROM object_blobs JOIN blobs ON id = blob"
    " WHERE subject = (SELECT subject FROM objects WHERE bucket = $1 AND key = $2)"
    " UNION ALL SELECT 3, sequence, body FROM versions WHERE marker = 1 AND subject ="
    " (SELECT subject FROM versions WHERE bucket = $1 AND key = $2 ORDER BY place LIMIT 1)"
    " UNION ALL SELECT 0, sequence, CASE WHEN sequence <> $3 THEN body END"
    " FROM buckets WHERE name = $1";

std::string find_version_where(std::string_view test) {
  return fmt::format(
      "WITH found AS (SELECT 1 AS kind, subject, sequence, body FROM objects"
      " WHERE bucket = $1 AND key = $2 AND {0}"
      " UNION ALL SELECT 3, subject, sequence, body FROM versions"
      " WHERE bucket = $1 AND key = $2 AND {0})"
      " SELECT kind, sequence, body FROM found"
      " UNION ALL SELECT 2, 0, body FROM object_blobs JOIN blobs ON id = blob"
      " WHERE subject = (SELECT subject FROM found LIMIT 1)"
      " UNION ALL SELECT 0, sequence, CASE WHEN sequence <> $3 THEN body END"
      " FROM buckets WHERE name = $1",
      test);
}

Result<Object> assemble_object(const sql::Row& head, const sql::Rows& rows) {
  FC_ASSIGN(Object object, decode<Object>(head.bytes(2)));
  object.sequence = head.integer(1);
  std::map<Id, Blob> blobs;
  for (const sql::Row& row : rows) {
    if (row.integer(0) != kBlobRow) continue;
    FC_ASSIGN(Blob blob, decode<Blob>(row.bytes(2)));
    blobs[blob.id] = blob;
  }
  for (Part& part : object.parts) {
    if (part.blob.size == 0) continue;
    const auto stored = blobs.find(part.blob.id);
    if (stored == blobs.end()) {
      return fail(Code::kCorrupt, "the catalog lacks a blob of " + quote(object.key));
    }
    part.blob = stored->second;
  }
  return object;
}

class SqlObjects final : public Objects {
 public:
  explicit SqlObjects(sql::Database& database) : database_(database) {}

  Result<Changed> add(const Object& object, const Condition& condition,
                      const std::vector<Repair>& degraded, const Occasion& occasion) override {
    FC_TRY(validate(object));
    return database_.write([&](sql::Session& session) -> Result<Changed> {
      KeyChange key(session, database_, object.bucket, object.key, occasion);
      VersionChange change = key.prepare({}, &object);
      FC_TRY(key.flush());
      FC_TRY(key.check_bucket());
      FC_ASSIGN(Changed changed, key.add(change, object, condition));
      add_repairs(session, degraded);
      return changed;
    });
  }

  Result<Changed> revise(const Object& object, bool bypass_governance,
                         const Occasion& occasion) override {
    FC_TRY(validate(object));
    return database_.write([&](sql::Session& session) -> Result<Changed> {
      KeyChange key(session, database_, object.bucket, object.key, occasion);
      VersionChange change = key.prepare(object.version.id(), &object);
      FC_TRY(key.flush());
      FC_TRY(key.check_bucket());
      return key.revise(change, object, bypass_governance);
    });
  }

  Result<Changed> erase(const std::string& bucket, const std::string& name,
                        const std::optional<VersionId>& version, const Condition& condition,
                        const Occasion& occasion) override {
    return database_.write([&](sql::Session& session) -> Result<Changed> {
      KeyChange key(session, database_, bucket, name, occasion);
      VersionChange change = key.prepare(version.value_or(VersionId()), nullptr);
      const sql::Rows& undelivered = session.queue(kNewestInOutbox, change.subject());
      FC_TRY(key.flush());
      FC_TRY(key.check_bucket());
      FC_ASSIGN(Changed changed,
                version ? key.erase(change, condition) : key.delete_current(change, condition));
      if (!changed.record && !undelivered.empty()) changed.record = record_in(undelivered.front());
      return changed;
    });
  }

  Result<Found> open(const std::string& bucket, const std::string& key,
                     const std::optional<VersionId>& version) override {
    const BucketReading reading(database_, bucket);
    FC_ASSIGN(const sql::Rows rows, find_rows(bucket, key, version, reading.known_sequence()));
    const auto row_of = [&rows](FoundRow kind) {
      return std::ranges::find(rows, kind, [](const sql::Row& row) { return row.integer(0); });
    };
    if (row_of(kBucketRow) == rows.end()) return no_such_bucket(bucket);
    Found found;
    FC_ASSIGN(found.bucket, reading.take(*row_of(kBucketRow), 2));
    auto head = row_of(kCurrentRow);
    if (head == rows.end()) {
      head = row_of(kOtherVersionRow);
      found.is_current = false;
    }
    if (head != rows.end()) {
      FC_ASSIGN(found.object, assemble_object(*head, rows));
      return found;
    }
    if (!version || (version == VersionId() && found.bucket->versioning == Versioning::kNever))
      return no_such_key(key);
    return fail(Code::kNoSuchVersion, quote(key) + " has no such version");
  }

  Result<Page<ObjectSummary>> list(const ListQuery& query) override {
    return list_current_objects(database_, query);
  }

  Result<Page<VersionSummary>> list_versions(const ListQuery& query) override {
    return list_all_versions(database_, query);
  }

  Result<std::vector<ObjectLayout>> scan(const Id& after, std::size_t limit) override {
    FC_ASSIGN(const sql::Rows rows,
              database_.query(
                  "SELECT page.subject, size, body, sequence, is_public, bucket, key, old,"
                  " place, named, 0 FROM (SELECT * FROM ("
                  " SELECT subject, size, sequence, is_public, bucket, key, 0 AS old, place, named"
                  " FROM objects WHERE subject > $1 ORDER BY subject LIMIT $2) AS live"
                  " UNION ALL SELECT * FROM ("
                  " SELECT subject, size, sequence, is_public, bucket, key, 1 AS old, place, named"
                  " FROM versions WHERE subject > $1 AND marker = 0"
                  " ORDER BY subject LIMIT $2) AS older"
                  " ORDER BY subject LIMIT $2) AS page"
                  " LEFT JOIN object_blobs ON object_blobs.subject = page.subject"
                  " LEFT JOIN blobs ON id = blob ORDER BY page.subject",
                  after, sql::row_limit(limit)));
    std::vector<ObjectLayout> layouts;
    for (const sql::Row& row : rows) {
      if (layouts.empty() || layouts.back().subject != row.id(0)) {
        layouts.push_back(
            {row.id(0), static_cast<std::uint64_t>(row.integer(1)), {}, row.integer(3)});
        if (row.integer(4) != 0) {
          layouts.back().public_name = {row.text(5), row.text(6),
                                        row.integer(7) == 0 ? "" : version_in(row, 8).id_as_text()};
        }
      }
      if (row.is_null(2)) continue;
      FC_ASSIGN(layouts.back().blobs.emplace_back(), decode<Blob>(row.bytes(2)));
    }
    return layouts;
  }

 private:
  Result<sql::Rows> find_rows(const std::string& bucket, const std::string& key,
                              const std::optional<VersionId>& version, Sequence known_bucket) {
    static const std::string find_null = find_version_where("named = 0");
    static const std::string find_named = find_version_where("place = $4 AND named = 1");
    if (!version) return database_.query(kFindCurrent, bucket, key, known_bucket);
    if (version == VersionId()) return database_.query(find_null, bucket, key, known_bucket);
    return database_.query(find_named, bucket, key, known_bucket, place_of(*version));
  }

  sql::Database& database_;
};

}  // namespace

std::unique_ptr<Objects> make_objects(sql::Database& database) {
  return std::make_unique<SqlObjects>(database);
}

}  // namespace farcache::catalog
