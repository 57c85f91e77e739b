#include "store/maintenance/safeguards.h"

#include "catalog/encoding.h"

namespace farcache::store {

bool cannot_have_ended(const catalog::Protection& lock, const catalog::Moment& now) {
  return lock.mode == catalog::RetentionMode::kCompliance && now.date < lock.until.date &&
         now.watched + kUnmarkedTime < lock.until.watched;
}

bool keeps_retention_of(const catalog::Object& held, const catalog::Object& other,
                        const catalog::Moment& now) {
  return other.version == held.version && other.etag == held.etag &&
         catalog::replace_protection(held.protection, other.protection, now, false);
}

catalog::Sequence stand_in_sequence(const Ledger& ledger) {
  return 1 + (ledger.encryption ? ledger.encryption->plain_until : 0);
}

Result<catalog::Record> Safeguards::choose(const std::optional<catalog::Record>& present,
                                           catalog::Record incoming) {
  FC_ASSIGN(const std::optional<catalog::Object> held, object_in(present));
  const catalog::Moment now = cluster_.timeline.moment();
  if (!held || !cannot_have_ended(held->protection, now)) return incoming;
  FC_ASSIGN(const std::optional<catalog::Object> other, object_in(incoming));
  if (other && keeps_retention_of(*held, *other, now)) return incoming;
  job_.problem(describe(*held) +
               " keeps its compliance retention, which a later record ends; a copy of the "
               "deployment may have used the backends");
  versions_.push_back(*held);
  return catalog::Record{present->subject, incoming.sequence + 1, false, present->body};
}

Task<Result<>> Safeguards::review(SubjectView view, catalog::Record newest, bool has_returned) {
  if (!catalog::encodes_bucket(newest.body)) co_return ok();
  FC_CO_ASSIGN(const catalog::Bucket winner, catalog::decode<catalog::Bucket>(newest.body));
  if (winner.has_locks) co_return ok();
  const auto ledger = cluster_.roster.ledger();
  const bool stands_in = has_returned && newest.sequence == stand_in_sequence(*ledger);
  std::map<catalog::Sequence, SubjectView::Version, std::greater<>> older;
  for (const SubjectView::Version& version : view.listed) older[version.named.sequence] = version;
  if (view.current) older[view.current->sequence] = {*view.current};
  for (const auto& [sequence, version] : older) {
    if (sequence >= newest.sequence) continue;
    if (version.named.deleted) break;
    Result<catalog::Record> record = version.named;
    if (!version.copies.empty()) record = co_await read_any_copy(cluster_, version);
    if (record.is(Code::kNotFound) || record.is(Code::kCorrupt)) continue;
    FC_CO_TRY(record);
    FC_CO_ASSIGN(const catalog::Bucket bucket, catalog::decode<catalog::Bucket>(record->body));
    if (stands_in) {
      buckets_.push_back({bucket, true});
      break;
    }
    if (!has_more_protection(bucket, winner)) continue;
    if (bucket.created == winner.created) {
      job_.problem("bucket " + bucket.name +
                   " keeps its versioning, object lock and default retention, which a later record "
                   "lacks; check its other settings");
      buckets_.push_back({bucket, false});
    } else if (has_returned && ledger->partial) {
      // It may as well have been deleted first, and a lock cannot be taken back.
      job_.problem("bucket " + bucket.name +
                   " was created again, and lacks the versioning or object lock that it had; if it "
                   "was not meant to, set those and its rules again");
    }
    break;
  }
  co_return ok();
}

Result<> Safeguards::apply() {
  catalog::Catalog& catalog = *cluster_.catalog;
  const catalog::Occasion occasion{.now = cluster_.timeline.now(),
                                   .moment = cluster_.timeline.moment()};
  for (const catalog::Object& kept : std::exchange(versions_, {})) {
    FC_ASSIGN(const catalog::Found found,
              catalog.objects().open(kept.bucket, kept.key, kept.version.id()));
    FC_TRY(catalog.objects().revise(found.object, false, occasion));
  }
  for (const Mend& mend : std::exchange(buckets_, {})) {
    const catalog::Buckets::Edit edit = [&mend](catalog::Bucket& bucket) {
      const catalog::Bucket before = bucket;
      if (mend.whole) bucket = mend.from;
      if (!mend.whole && has_more_protection(mend.from, before)) {
        bucket.versioning = mend.from.versioning;
        bucket.has_locks = mend.from.has_locks;
        bucket.default_retention = mend.from.default_retention;
      }
      if (bucket.versioning == catalog::Versioning::kNever) bucket.versioning = before.versioning;
      return ok();
    };
    const Result<catalog::Record> amended =
        catalog.buckets().amend(mend.from.name, edit, occasion.now);
    if (!amended.is(Code::kNoSuchBucket)) FC_TRY(amended);
  }
  return ok();
}

}  // namespace farcache::store
