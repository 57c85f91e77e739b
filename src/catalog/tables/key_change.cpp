#include "catalog/tables/key_change.h"

#include "catalog/encoding.h"

namespace farcache::catalog {

KeyChange::KeyChange(sql::Session& session, sql::Database& database, const std::string& bucket,
                     const std::string& key, const Occasion& occasion)
    : session_(session),
      database_(database),
      bucket_name_(bucket),
      key_(key),
      occasion_(occasion),
      tick_(session, database, database.subject(bucket, key), occasion.now),
      reading_(database, bucket),
      bucket_row_(session.queue("SELECT sequence, CASE WHEN sequence <> $2 THEN body END"
                                " FROM buckets WHERE name = $1 FOR KEY SHARE",
                                bucket, reading_.known_sequence())),
      head_(session, bucket, key) {}

VersionChange KeyChange::prepare(const VersionId& version, const Object* contents) const {
  const bool is_null = version == VersionId();
  return {session_, is_null ? tick_.subject() : database_.subject(bucket_name_, key_, version),
          contents};
}

Result<> KeyChange::flush() {
  FC_TRY(tick_.flush(session_));
  if (bucket_row_.empty()) return ok();
  FC_ASSIGN(bucket_, reading_.take(bucket_row_.front(), 1));
  return ok();
}

Result<> KeyChange::check_bucket() const {
  if (!bucket_) return no_such_bucket(bucket_name_);
  return ok();
}

// A recovery may have found the versions, but not the change that enabled them.
Versioning KeyChange::versioning() const {
  const bool missed = bucket_->versioning == Versioning::kNever && head_.has_history();
  return missed ? Versioning::kEnabled : bucket_->versioning;
}

Result<> KeyChange::check(const Condition& condition,
                          const std::optional<VersionRow>& target) const {
  const bool exists = target && !target->version.is_marker;
  if (condition.must_be_absent && exists) {
    return fail(Code::kPreconditionFailed, quote(key_) + " already exists");
  }
  if (!condition.etags.empty()) {
    if (!exists) return no_such_key(key_);
    const auto matches = [&](const std::string& etag) {
      return etag == "*" || etag == target->etag;
    };
    if (std::ranges::none_of(condition.etags, matches)) {
      return fail(Code::kPreconditionFailed, quote(key_) + " has another ETag");
    }
  }
  if ((condition.sequence != 0 && (!target || condition.sequence != target->sequence)) ||
      (condition.bucket_sequence != 0 && condition.bucket_sequence != bucket_->sequence) ||
      (condition.must_be_alone && head_.has_several())) {
    return fail(Code::kConflict, quote(key_) + " was changed meanwhile");
  }
  if (!condition.successor) return ok();
  const sql::Rows& successor = session_.queue(
      "SELECT 1 FROM objects WHERE bucket = $1 AND key = $2 AND place = $3"
      " UNION ALL SELECT 1 FROM versions WHERE bucket = $1 AND key = $2 AND place = $3",
      bucket_name_, key_, place_of(*condition.successor));
  FC_TRY(session_.flush());
  if (successor.empty())
    return fail(Code::kConflict, quote(key_) + " has lost a version meanwhile");
  return ok();
}

Result<> KeyChange::check_removable(const VersionChange& change, bool bypass_governance) const {
  FC_ASSIGN(const Protection held, change.old_protection());
  return check_removal(held, occasion_.moment, bypass_governance);
}

Result<> KeyChange::check_has_locks() const {
  if (bucket_->has_locks) return ok();
  return fail(Code::kInvalid,
              "bucket " + quote(bucket_name_) + " does not have object lock enabled");
}

Changed KeyChange::commit(VersionChange& change, const Object& object) {
  const bool plain = !head_.has_history() && !object.version.named && !object.version.is_marker;
  return {post(session_, change.write(object, tick_.sequence(), plain)), object.version, bucket_};
}

Result<Changed> KeyChange::add(VersionChange& change, Object object, const Condition& condition) {
  const std::optional<VersionRow> current = head_.current();
  FC_TRY(check(condition, current));
  FC_TRY(change.references().check_fence(tick_.fence()));
  if (object.protection.is_set()) FC_TRY(check_has_locks());

  Version& version = object.version;
  version = {.named = versioning() == Versioning::kEnabled, .is_marker = version.is_marker};
  if (versioning() != Versioning::kNever) {
    // Another frontend may know a later mark.
    const std::uint64_t mark = current ? current->version.rank.leading_bits() : 0;
    version.rank = Id::of(std::max(mark, occasion_.mark), tick_.sequence());
  }
  if (version.named) change.turn_to_new(database_.subject(bucket_name_, key_, version.id()));
  FC_TRY(check_removable(change, false));

  const DefaultRetention& retention = bucket_->default_retention;
  if (retention.mode != RetentionMode::kNone && object.protection.mode == RetentionMode::kNone &&
      !version.is_marker) {
    const WallTime today = std::chrono::floor<std::chrono::milliseconds>(occasion_.moment.date);
    object.protection.mode = retention.mode;
    object.protection.until = occasion_.moment.on(retention.end_from(today));
  }
  return commit(change, object);
}

Result<Changed> KeyChange::revise(VersionChange& change, Object object, bool bypass_governance) {
  const std::optional<VersionRow> old = change.old();
  if (!old || old->sequence != object.sequence)
    return fail(Code::kConflict, quote(key_) + " was changed meanwhile");
  FC_ASSIGN(const Protection held, change.old_protection());
  // Or a hold on what has been lost could never be lifted.
  FC_TRY(change.references().check_fence(tick_.fence(), !held.is_set()));
  if (object.protection.is_set() && !held.is_set()) FC_TRY(check_has_locks());
  FC_ASSIGN(object.protection,
            replace_protection(held, object.protection, occasion_.moment, bypass_governance));
  object.version = old->version;
  // So that its age for lifecycle rules does not begin again.
  if (object.version.rank == Id()) object.version.rank = Id::of(0, old->sequence);
  return commit(change, object);
}

Result<Changed> KeyChange::erase(VersionChange& change, const Condition& condition) {
  const std::optional<VersionRow> old = change.old();
  FC_TRY(check(condition, old));
  FC_TRY(check_removable(change, condition.bypass_governance));
  if (old) {
    Record record = change.remove(bucket_name_, key_, tick_.sequence(), !head_.has_history());
    return Changed{post(session_, std::move(record)), old->version, bucket_};
  }
  session_.abandon();
  return Changed{.bucket = bucket_};
}

Result<Changed> KeyChange::delete_current(VersionChange& change, const Condition& condition) {
  if (versioning() == Versioning::kNever) return erase(change, condition);
  const std::optional<VersionRow> current = head_.current();
  if (!condition.etags.empty() && current && current->version.is_marker)
    return fail(Code::kPreconditionFailed,
                "the current version of " + quote(key_) + " is a delete marker");
  Object marker{.bucket = bucket_name_,
                .key = key_,
                .modified = occasion_.moment.date,
                .version = {.is_marker = true}};
  FC_TRY(validate(marker));
  return add(change, std::move(marker), condition);
}

}  // namespace farcache::catalog
