#include "catalog/sql/schema.h"

#include <fmt/core.h>

namespace farcache::catalog::sql {
namespace {

// A released migration never changes: add another.
// NOLINTBEGIN(bugprone-suspicious-missing-comma): long statements span lines.
constexpr std::string_view kFirstSchema[] = {
    "CREATE TABLE state (used BIGINT NOT NULL, trimmed BIGINT NOT NULL, move_id BIGINT NOT NULL)",
    "INSERT INTO state VALUES (0, 0, 0)",
    "CREATE TABLE clocks (slot BIGINT PRIMARY KEY, value BIGINT NOT NULL, fence BIGINT NOT NULL)",
    "CREATE TABLE backends (name BYTEA PRIMARY KEY, id BIGINT NOT NULL)",
    "CREATE TABLE settings (name BYTEA PRIMARY KEY, value BYTEA NOT NULL)",

    "CREATE TABLE buckets (name BYTEA PRIMARY KEY, subject BYTEA NOT NULL UNIQUE,"
    " sequence BIGINT NOT NULL, body BYTEA NOT NULL)",
    "CREATE TABLE objects (bucket BYTEA, key BYTEA, subject BYTEA NOT NULL UNIQUE,"
    " sequence BIGINT NOT NULL, modified BIGINT NOT NULL, size BIGINT NOT NULL,"
    " etag BYTEA NOT NULL, body BYTEA NOT NULL, PRIMARY KEY (bucket, key))",
    "CREATE TABLE object_blobs (subject BYTEA, blob BYTEA, PRIMARY KEY (subject, blob))",

    "CREATE TABLE blobs (id BYTEA PRIMARY KEY, refs BIGINT NOT NULL, released BIGINT,"
    " body BYTEA NOT NULL)",
    "CREATE INDEX blobs_released ON blobs (released) WHERE released IS NOT NULL",
    "CREATE TABLE repairs (blob BYTEA REFERENCES blobs ON DELETE CASCADE, stripe BIGINT,"
    " spare BIGINT NOT NULL, suspect BIGINT NOT NULL, PRIMARY KEY (blob, stripe))",
    "CREATE INDEX repairs_urgency ON repairs (spare, blob, stripe)",

    "CREATE TABLE uploads (id BYTEA PRIMARY KEY, bucket BYTEA NOT NULL, key BYTEA NOT NULL,"
    " touched BIGINT NOT NULL, body BYTEA NOT NULL)",
    "CREATE INDEX uploads_listing ON uploads (bucket, key, id)",
    "CREATE TABLE parts (upload BYTEA REFERENCES uploads ON DELETE CASCADE, number BIGINT,"
    " blob BYTEA NOT NULL, body BYTEA NOT NULL, PRIMARY KEY (upload, number))",

    "CREATE TABLE outbox (subject BYTEA, sequence BIGINT, body BYTEA NOT NULL,"
    " PRIMARY KEY (subject, sequence))",
    "CREATE INDEX outbox_age ON outbox (sequence, subject)",
};

// The new names stop a process of release 0.1 that still has the catalog open: it can read objects,
// but every change and every job needs one of these two tables.
constexpr std::string_view kSecondSchema[] = {
    "ALTER TABLE clocks RENAME TO slots",
    "ALTER TABLE settings RENAME TO shared_values",

    "CREATE TABLE deletions (subject BYTEA PRIMARY KEY, sequence BIGINT NOT NULL)",
    "INSERT INTO deletions SELECT subject, max(sequence) FROM outbox WHERE length(body) = 0"
    " AND NOT EXISTS (SELECT 1 FROM objects WHERE objects.subject = outbox.subject)"
    " AND NOT EXISTS (SELECT 1 FROM buckets WHERE buckets.subject = outbox.subject)"
    " GROUP BY subject",

    "DROP INDEX blobs_released",
    "CREATE INDEX blobs_released ON blobs (released) WHERE refs = 0",

    // A job of release 0.1 that is moving chunks needs neither, so each driver adds a trigger that
    // refuses a move which is not counted.
    "ALTER TABLE blobs ADD COLUMN moves BIGINT NOT NULL DEFAULT 0",

    "CREATE TABLE timeline (noted BIGINT NOT NULL, wall BIGINT NOT NULL, notes BIGINT NOT NULL)",
    "INSERT INTO timeline VALUES (0, 0, 0)",
};

// In the row that each change locks, so that none can pass the concealing of the subjects.
constexpr std::string_view kThirdSchema[] = {
    "ALTER TABLE slots ADD COLUMN concealed BIGINT NOT NULL DEFAULT 0",
};

// A key's current version is in `objects` unless it is a delete marker, and all others are in
// `versions`. So a listing of objects never steps over them. `place` sorts the newest first.
constexpr std::string_view kFourthSchema[] = {
    "ALTER TABLE objects ADD COLUMN place BYTEA",
    "ALTER TABLE objects ADD COLUMN named BIGINT NOT NULL DEFAULT 0",
    "ALTER TABLE objects ADD COLUMN locked BIGINT NOT NULL DEFAULT 0",
    "CREATE TABLE versions (subject BYTEA PRIMARY KEY, bucket BYTEA NOT NULL, key BYTEA NOT NULL,"
    " sequence BIGINT NOT NULL, modified BIGINT NOT NULL, size BIGINT NOT NULL,"
    " etag BYTEA NOT NULL, body BYTEA NOT NULL, place BYTEA NOT NULL, named BIGINT NOT NULL,"
    " locked BIGINT NOT NULL, marker BIGINT NOT NULL)",
    "CREATE INDEX versions_listing ON versions (bucket, key, place)",
    "CREATE INDEX versions_null ON versions (bucket, key) WHERE named = 0",

    "ALTER TABLE timeline ADD COLUMN watched BIGINT NOT NULL DEFAULT 0",
};

// So that the census finds the public ones without reading every body.
constexpr std::string_view kFifthSchema[] = {
    "ALTER TABLE objects ADD COLUMN is_public BIGINT NOT NULL DEFAULT 0",
    "ALTER TABLE versions ADD COLUMN is_public BIGINT NOT NULL DEFAULT 0",
};
// NOLINTEND(bugprone-suspicious-missing-comma)

constexpr Migration kSharedMigrations[] = {{1, kFirstSchema},
                                           {2, kSecondSchema},
                                           {3, kThirdSchema},
                                           {4, kFourthSchema},
                                           {5, kFifthSchema}};

void queue_step(Session& session, std::span<const Migration> migrations, std::int64_t version) {
  for (const Migration& migration : migrations) {
    if (migration.version != version) continue;
    for (const std::string_view statement : migration.statements) session.queue(statement);
  }
}

}  // namespace

Result<> migrate(Session& session, std::int64_t version, std::span<const Migration> own) {
  if (version > kSchemaVersion) {
    return fail(Code::kUnsupported,
                fmt::format("the catalog has schema version {}, and this farcache knows up to {}; "
                            "upgrade farcache",
                            version, kSchemaVersion));
  }
  while (++version <= kSchemaVersion) {
    queue_step(session, kSharedMigrations, version);
    queue_step(session, own, version);
  }
  return ok();
}

}  // namespace farcache::catalog::sql
