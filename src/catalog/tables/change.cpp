#include "catalog/tables/change.h"

#include <algorithm>

#include "catalog/encoding.h"

namespace farcache::catalog {

namespace {

const sql::Rows& advance_slot(sql::Session& session, sql::Database& database, const Id& subject,
                              WallTime now) {
  const std::int64_t slot =
      (subject.bytes[0] << 8 | subject.bytes[1]) * database.clock_slots() >> 16;
  const auto left = database.footprint.with([](const auto& footprint) { return footprint; });
  const sql::Rows& clock = session.queue(
      "UPDATE slots SET value = GREATEST(value + 1, $2) WHERE slot = $1 AND value >= $3"
      " AND concealed = $8"
      " AND EXISTS (SELECT 1 FROM timeline, slots AS latest"
      " WHERE noted >= $4 AND notes >= $5 AND latest.slot = $6 AND latest.value >= $7)"
      " RETURNING value, fence",
      slot, now, database.last_sequence(slot).load(), left.time, left.notes, left.slot,
      left.sequence, database.concealment() ? 1 : 0);
  session.after_commit([&database, &clock, slot] {
    const Sequence sequence = clock.at(0).integer(0);
    database.last_sequence(slot) = sequence;
    database.footprint.with([&](auto& footprint) {
      footprint.slot = slot;
      footprint.sequence = sequence;
    });
  });
  return clock;
}

}  // namespace

Tick::Tick(sql::Session& session, sql::Database& database, const Id& subject, WallTime now)
    : subject_(subject), clock_(advance_slot(session, database, subject, now)) {}

Result<> Tick::check() const {
  if (!clock_.empty()) return ok();
  return fail(Code::kUnavailable,
              "the catalog has lost a commit, as if a backup was restored; if this lasts, stop "
              "all frontends and run `farcache recover`");
}

Result<> Tick::flush(sql::Session& session) const {
  FC_TRY(session.flush());
  return check();
}

const sql::Rows& look_for_bucket(sql::Session& session, const std::string& name) {
  return session.queue("SELECT 1 FROM buckets WHERE name = $1", name);
}

const sql::Rows& hold_bucket(sql::Session& session, const std::string& name) {
  return session.queue("SELECT 1 FROM buckets WHERE name = $1 FOR KEY SHARE", name);
}

void References::add(const Blob& blob) {
  if (blob.size == 0) return;
  Entry& entry = entries_[blob.id];
  ++entry.change;
  entry.blob = &blob;
  entry.known = &session_.queue(
      "SELECT refs, (SELECT count(*) FROM repairs WHERE blob = $1 AND spare < 0) FROM blobs"
      " WHERE id = $1 FOR KEY SHARE",
      blob.id);
}

void References::drop(const sql::Rows& blobs) {
  for (const sql::Row& row : blobs) drop(row.id(0));
}

Result<> References::check_fence(WallTime fence, bool must_be_readable) const {
  for (const auto& [id, entry] : entries_) {
    if (entry.known == nullptr) continue;
    if (entry.known->empty() ? birth_of(id) < fence : entry.known->front().integer(0) < 0) {
      return fail(Code::kConflict, "the upload is so old that gc may have taken its chunks");
    }
    if (must_be_readable && !entry.known->empty() && entry.known->front().integer(1) > 0) {
      return fail(Code::kUnavailable,
                  "its data lacks too many chunks to be read; see `farcache repair`");
    }
  }
  return ok();
}

void References::write(WallTime released) {
  for (const auto& [id, entry] : entries_) {
    if (entry.change == 0) continue;
    if (entry.known != nullptr && entry.known->empty()) {
      session_.queue(
          "INSERT INTO blobs VALUES ($1, $2, NULL, $3, 0) ON CONFLICT (id)"
          " DO UPDATE SET refs = blobs.refs + $2, released = NULL",
          id, entry.change, encode(*entry.blob));
    } else {
      session_.queue(
          // Recovery may take up even a condemned blob.
          "UPDATE blobs SET refs = GREATEST(refs, 0) + $2,"
          " released = CASE WHEN GREATEST(refs, 0) + $2 = 0 THEN $3 END WHERE id = $1",
          id, entry.change, released);
    }
  }
}

void clear_deletion(sql::Session& session, const Id& subject) {
  session.queue("DELETE FROM deletions WHERE subject = $1", subject);
}

void tell_feed(sql::Session& session, Sequence sequence, const std::string& bucket,
               const std::string& key) {
  session.queue("INSERT INTO changes (made, bucket, key) VALUES ($1, $2, $3)", sequence, bucket,
                key);
}

void write_bucket(sql::Session& session, const std::string& name, const Record& record) {
  session.queue(
      "INSERT INTO buckets VALUES ($1, $2, $3, $4) ON CONFLICT (name)"
      " DO UPDATE SET sequence = $3, body = $4",
      name, record.subject, record.sequence, record.body);
  clear_deletion(session, record.subject);
  session.queue("UPDATE state SET used = 1 WHERE used = 0");
}

Result<> erase_bucket(sql::Session& session, const std::string& name, WallTime released) {
  session.queue("DELETE FROM buckets WHERE name = $1", name);
  tell_feed(session, to_unix_us(released), name, "");
  // Waits for parts that are being added, so that the next statement sees them.
  session.queue("SELECT 1 FROM uploads WHERE bucket = $1 FOR UPDATE", name);
  const sql::Rows& blobs =
      session.queue("SELECT blob FROM uploads JOIN parts ON upload = id WHERE bucket = $1", name);
  FC_TRY(session.flush());
  session.queue("DELETE FROM uploads WHERE bucket = $1", name);
  References references(session);
  references.drop(blobs);
  references.write(released);
  return ok();
}

void add_repairs(sql::Session& session, std::vector<Repair> repairs) {
  std::ranges::sort(repairs, {}, &Repair::stripe);
  for (const Repair& repair : repairs) {
    session.queue(
        "INSERT INTO repairs SELECT id, $2, $3, $4 FROM blobs WHERE id = $1 FOR KEY SHARE"
        " ON CONFLICT (blob, stripe)"
        " DO UPDATE SET spare = LEAST(repairs.spare, $3), suspect = repairs.suspect | $4",
        repair.stripe.blob, repair.stripe.stripe, repair.spare_chunks, repair.suspect);
  }
}

void note_deletion(sql::Session& session, const Record& deletion) {
  session.queue(
      "INSERT INTO deletions VALUES ($1, $2) ON CONFLICT (subject) DO UPDATE SET sequence = $2",
      deletion.subject, deletion.sequence);
}

Record post(sql::Session& session, Record record) {
  if (record.deleted) note_deletion(session, record);
  session.queue("INSERT INTO outbox VALUES ($1, $2, $3)", record.subject, record.sequence,
                record.body);
  return record;
}

Record record_in(const sql::Row& row) {
  return {row.id(0), row.integer(1), row.bytes(2).empty(), row.text(2)};
}

}  // namespace farcache::catalog
