#include "store/maintenance/upload_expiry.h"

#include "base/log.h"
#include "store/writing/changes.h"
#include "store/writing/upload_id.h"

namespace farcache::store {
namespace {

Task<Result<>> expire_upload(Job& job, const Calendar& calendar, const catalog::Bucket& bucket,
                             catalog::Upload upload) {
  const WallTime birth = birth_of_upload(upload.id).value_or(upload.initiated);
  const auto ripeness = [&](const catalog::LifecycleRule& rule) {
    return covers(rule, upload.key, 0)
               ? calendar.after_days(rule.upload_days, upload.initiated, birth)
               : Ripeness::kNotYet;
  };
  const catalog::LifecycleRule& rule = *std::ranges::max_element(bucket.lifecycle, {}, ripeness);
  job.add(Count::kDueByClockAlone, ripeness(rule) == Ripeness::kByClockAlone ? 1 : 0);
  if (ripeness(rule) != Ripeness::kDue) co_return ok();
  if (!job.options.dry_run) {
    Cluster& cluster = job.cluster;
    FC_CO_TRY(co_await admit(cluster, Ownership::Change::kRemoval));
    const Result<> aborted = co_await cluster.ask([&]() -> Result<> {
      FC_ASSIGN(const catalog::Bucket now, cluster.catalog->buckets().find(bucket.name));
      if (now.sequence != bucket.sequence) return fail(Code::kConflict, "its rules have changed");
      return cluster.catalog->uploads().abort(upload.id, cluster.timeline.now());
    });
    if (aborted.is(Code::kNoSuchUpload) || aborted.is(Code::kConflict)) co_return ok();
    FC_CO_TRY(aborted);
  }
  job.add(Count::kUploadsAbandoned);
  log_expiry(job, bucket, upload.key, "upload", upload.id, rule.id);
  co_return ok();
}

}  // namespace

Task<Result<>> expire_uploads(Job& job, const Calendar& calendar, const catalog::Bucket& bucket) {
  Cluster& cluster = job.cluster;
  catalog::ListQuery query{.bucket = bucket.name};
  for (bool more = true; more;) {
    FC_CO_ASSIGN(const auto page,
                 co_await cluster.ask([&] { return cluster.catalog->uploads().list(query); }));
    for (const catalog::Upload& upload : page.entries) {
      FC_CO_TRY(co_await expire_upload(job, calendar, bucket, upload));
      query.after_key = upload.key;
      query.after_upload_id = upload.id;
    }
    more = page.truncated;
  }
  co_return ok();
}

void log_expiry(const Job& job, const catalog::Bucket& bucket, std::string_view key,
                const char* kind, std::string_view id, std::string_view rule) {
  log::info(job.options.dry_run ? "would expire" : "expired",
            {{"bucket", bucket.name}, {"key", key}, {kind, id}, {"rule", rule}});
}

}  // namespace farcache::store
