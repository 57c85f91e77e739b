#include "catalog/tables/version_rows.h"

#include "catalog/encoding.h"

namespace farcache::catalog {
namespace {

// Both begin with the columns of a VersionRow. The first ends with whether it is from `objects`.
constexpr std::string_view kKeyHead =
    "SELECT sequence, etag, place, named, 0, 1 FROM objects WHERE bucket = $1 AND key = $2"
    " UNION ALL SELECT * FROM (SELECT sequence, etag, place, named, marker, 0 AS live"
    " FROM versions WHERE bucket = $1 AND key = $2 ORDER BY place LIMIT 2) AS newest";
constexpr std::string_view kOneVersion =
    "SELECT sequence, etag, place, named, 0, CASE WHEN locked = 1 THEN body END"
    " FROM objects WHERE subject = $1"
    " UNION ALL SELECT sequence, etag, place, named, marker, CASE WHEN locked = 1 THEN body END"
    " FROM versions WHERE subject = $1";
constexpr std::size_t kLastColumn = 5;

const sql::Rows kNoRows;

VersionRow version_row_in(const sql::Row& row) {
  return {row.integer(0), row.text(1), version_in(row, 2)};
}

}  // namespace

Id place_of(const Id& rank) {
  Id place = rank;
  for (unsigned char& byte : place.bytes) byte = static_cast<unsigned char>(~byte);
  return place;
}

Version version_in(const sql::Row& row, std::size_t first_column) {
  return {row.is_null(first_column) ? Id() : place_of(row.id(first_column)),
          row.integer(first_column + 1) != 0, row.integer(first_column + 2) != 0};
}

KeyHead::KeyHead(sql::Session& session, const std::string& bucket, const std::string& key)
    : rows_(session.queue(kKeyHead, bucket, key)) {}

std::optional<VersionRow> KeyHead::current() const {
  if (rows_.empty()) return std::nullopt;
  return version_row_in(*std::ranges::max_element(
      rows_, {}, [](const sql::Row& row) { return version_in(row, 2).rank; }));
}

bool KeyHead::has_history() const {
  return std::ranges::any_of(rows_, [](const sql::Row& row) {
    return row.integer(kLastColumn) == 0 || version_in(row, 2).named;
  });
}

VersionChange::VersionChange(sql::Session& session, const Id& subject, const Object* contents)
    : session_(session),
      subject_(subject),
      old_(&session.queue(kOneVersion, subject)),
      old_blobs_(&session.queue("SELECT blob FROM object_blobs WHERE subject = $1", subject)),
      references_(session) {
  if (contents == nullptr) return;
  for (const Part& part : contents->parts) {
    if (part.blob.size > 0) new_blobs_.emplace(part.blob.id, &part.blob);
  }
  for (const auto& [id, blob] : new_blobs_) references_.add(*blob);
}

std::optional<VersionRow> VersionChange::old() const {
  if (old_->empty()) return std::nullopt;
  return version_row_in(old_->front());
}

Result<Protection> VersionChange::old_protection() const {
  if (old_->empty() || old_->front().is_null(kLastColumn)) return Protection();
  FC_ASSIGN(const Object object, decode<Object>(old_->front().bytes(kLastColumn)));
  return object.protection;
}

void VersionChange::turn_to_new(const Id& subject) {
  subject_ = subject;
  old_ = old_blobs_ = &kNoRows;
}

void VersionChange::release_old(Sequence sequence, bool plain) {
  references_.drop(*old_blobs_);
  references_.write(from_unix_us(sequence));
  if (!old_blobs_->empty()) session_.queue("DELETE FROM object_blobs WHERE subject = $1", subject_);
  if (plain || old_->empty()) return;
  session_.queue("DELETE FROM objects WHERE subject = $1", subject_);
  session_.queue("DELETE FROM versions WHERE subject = $1", subject_);
}

// It rests on nothing that was read, so several changes to one key can share a transaction.
void VersionChange::elect_current(const std::string& bucket, const std::string& key) {
  session_.queue(
      "INSERT INTO versions SELECT subject, bucket, key, sequence, modified, size, etag, body,"
      " COALESCE(place, $3), named, locked, 0, is_public FROM objects"
      " WHERE bucket = $1 AND key = $2 AND COALESCE(place, $3) >"
      " (SELECT place FROM versions WHERE bucket = $1 AND key = $2 ORDER BY place LIMIT 1)",
      bucket, key, place_of(Id()));
  session_.queue(
      "DELETE FROM objects WHERE bucket = $1 AND key = $2"
      " AND EXISTS (SELECT 1 FROM versions WHERE versions.subject = objects.subject)",
      bucket, key);
  session_.queue(
      "INSERT INTO objects SELECT bucket, key, subject, sequence, modified, size, etag, body,"
      " place, named, locked, is_public FROM versions WHERE marker = 0 AND subject ="
      " (SELECT subject FROM versions WHERE bucket = $1 AND key = $2 ORDER BY place LIMIT 1)"
      " AND NOT EXISTS (SELECT 1 FROM objects WHERE bucket = $1 AND key = $2)",
      bucket, key);
  session_.queue(
      "DELETE FROM versions"
      " WHERE subject = (SELECT subject FROM objects WHERE bucket = $1 AND key = $2)",
      bucket, key);
}

Record VersionChange::write(const Object& object, Sequence sequence, bool plain) {
  release_old(sequence, plain);
  Record record{subject_, sequence, false, encode(object)};
  if (old_->empty()) clear_deletion(session_, subject_);
  const Id place = place_of(object.version.rank);
  const bool locked = object.protection.is_set();
  const bool is_public = object.attributes.is_public;
  if (plain) {
    session_.queue(
        "INSERT INTO objects VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, 0, $10, $11)"
        " ON CONFLICT (bucket, key) DO UPDATE SET sequence = $4, modified = $5, size = $6,"
        " etag = $7, body = $8, place = $9, locked = $10, is_public = $11",
        object.bucket, object.key, subject_, sequence, object.modified, object.size, object.etag,
        record.body, place, locked, is_public);
  } else {
    session_.queue(
        "INSERT INTO versions VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13)",
        subject_, object.bucket, object.key, sequence, object.modified, object.size, object.etag,
        record.body, place, object.version.named, locked, object.version.is_marker, is_public);
    elect_current(object.bucket, object.key);
  }
  for (const auto& [id, blob] : new_blobs_) {
    session_.queue("INSERT INTO object_blobs VALUES ($1, $2)", subject_, id);
  }
  tell_feed(session_, sequence, object.bucket, object.key);
  return record;
}

Record VersionChange::remove(const std::string& bucket, const std::string& key, Sequence sequence,
                             bool plain) {
  release_old(sequence, plain);
  if (plain) {
    session_.queue("DELETE FROM objects WHERE subject = $1", subject_);
  } else {
    elect_current(bucket, key);
  }
  tell_feed(session_, sequence, bucket, key);
  return {subject_, sequence, true, {}};
}

}  // namespace farcache::catalog
