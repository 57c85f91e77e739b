// Each expiry is a change like a client's, on condition that what it was decided on still holds.
#include <fmt/core.h>

#include "store/cluster/stored_ledger.h"
#include "store/maintenance/batch.h"
#include "store/maintenance/calendar.h"
#include "store/maintenance/chunk_presence.h"
#include "store/maintenance/upload_expiry.h"
#include "store/writing/key_changes.h"
#include "store/writing/records.h"

namespace farcache::store {
namespace {

constexpr std::array kLifecycleCounts{Count::kObjectsExpired,   Count::kVersionsRemoved,
                                      Count::kMarkersRemoved,   Count::kBytesExpired,
                                      Count::kUploadsAbandoned, Count::kVersionsLocked,
                                      Count::kVersionsHeldBack, Count::kDueByClockAlone};
// What a deletion's records weigh against the job's rate.
constexpr std::uint64_t kBytesPerExpiry = 16 * kKiB;

using catalog::LifecycleRule;
using catalog::VersionSummary;

// The fewest that cover all rules with an action on versions.
std::vector<std::string> prefixes_to_scan(const catalog::Bucket& bucket) {
  std::set<std::string> all;
  for (const LifecycleRule& rule : bucket.lifecycle) {
    const bool acts =
        rule.days > 0 || rule.date || rule.expires_markers == true || rule.noncurrent_days > 0;
    if (rule.enabled && acts) all.insert(rule.prefix.value_or(""));
  }
  std::vector<std::string> prefixes;
  for (const std::string& prefix : all) {
    if (prefixes.empty() || !prefix.starts_with(prefixes.back())) prefixes.push_back(prefix);
  }
  return prefixes;
}

class BucketExpiry {
 public:
  BucketExpiry(Job& job, const Calendar& calendar, const ChunkPresence& chunks,
               catalog::Bucket bucket)
      : job_(job),
        cluster_(job.cluster),
        calendar_(calendar),
        chunks_(chunks),
        bucket_(std::move(bucket)),
        batch_(job) {}

  Task<Result<>> run() {
    for (const std::string& prefix : prefixes_to_scan(bucket_)) FC_CO_TRY(co_await scan(prefix));
    co_return co_await expire_uploads(job_, calendar_, bucket_);
  }

 private:
  using Timing = std::function<Ripeness(const LifecycleRule&)>;

  // What has been seen of one key, from its newest version on.
  struct KeyWalk {
    VersionSummary latest;
    VersionSummary previous;
    catalog::Version last_kept;
    int noncurrent_kept = 0;  // Delete markers do not count.
    bool keeps_older = false;
    std::vector<catalog::VersionId> unchecked;  // Kept ones that may have lost their chunks.
    bool has_lost_version = false;
  };

  struct Expired {
    VersionSummary entry;
    std::string_view rule;
    Count count;
    catalog::Condition condition;
    // That of an old `null` version that its marker replaces.
    std::optional<std::uint64_t> replaced_size;
  };

  Task<Result<>> scan(std::string prefix) {
    catalog::ListQuery query{.bucket = bucket_.name, .prefix = std::move(prefix)};
    for (bool more = true; more;) {
      FC_CO_ASSIGN(const auto page, co_await cluster_.ask([&] {
        return cluster_.catalog->objects().list_versions(query);
      }));
      // After the listing, so that it knows of any merge whose versions are in it.
      FC_CO_TRY(co_await read_ledger(cluster_));
      FC_CO_TRY(check_all_seen(cluster_));
      for (const VersionSummary& entry : page.entries) {
        if (entry.is_latest) FC_CO_TRY(co_await end_key());
        FC_CO_TRY(co_await consider(entry));
        query.after_key = entry.key;
        // Not its id, since the `null` version may have another place by the next page.
        query.after_version = entry.version.rank;
        if (entry.version.rank == Id()) query.after_version.reset();
      }
      more = page.truncated;
      if (!more) FC_CO_TRY(co_await end_key());
      FC_CO_TRY(co_await batch_.flush());
      FC_CO_TRY(co_await remove_lone_markers());
      FC_CO_TRY(co_await job_.pace(0));
    }
    co_return ok();
  }

  Task<Result<>> consider(VersionSummary entry) {
    if (entry.is_latest) {
      walk_ = {.latest = entry, .previous = entry};
      keep(entry.version);
      if (entry.version.is_marker) co_return ok();
      const Timing timing = [&](const LifecycleRule& rule) {
        return std::max(calendar_.on(rule.date), age_of(entry, rule.days));
      };
      FC_CO_ASSIGN(const LifecycleRule* const rule, co_await rule_for(entry, timing));
      if (rule == nullptr) co_return ok();
      Expired expired{entry, rule->id, Count::kObjectsExpired};
      FC_CO_ASSIGN(expired.replaced_size, co_await size_of_replaced_null(entry));
      co_return co_await batch_.add(expire(expired), kBytesPerExpiry);
    }
    if (!walk_ || walk_->latest.key != entry.key) co_return ok();

    const Timing timing = [&](const LifecycleRule& rule) {
      if (walk_->noncurrent_kept < rule.noncurrent_kept) return Ripeness::kNotYet;
      const Ripeness age = age_of(walk_->previous, rule.noncurrent_days);
      return age == Ripeness::kDue && !calendar_.order_has_stood_for(rule.noncurrent_days)
                 ? Ripeness::kHeldBack
                 : age;
    };
    FC_CO_ASSIGN(const LifecycleRule* rule, co_await rule_for(entry, timing));
    if (rule != nullptr) {
      FC_CO_ASSIGN(const bool sound,
                   co_await cluster_.ask([this] { return newer_versions_are_sound(); }));
      if (!sound) rule = nullptr;
      job_.add(Count::kVersionsHeldBack, sound ? 0 : 1);
      if (walk_->has_lost_version)
        job_.problem(
            fmt::format("old versions of {} in bucket {} stay, since a newer one cannot be read",
                        quote(entry.key), bucket_.name));
    }
    walk_->previous = entry;
    if (rule == nullptr) {
      keep(entry.version);
      walk_->noncurrent_kept += entry.version.is_marker ? 0 : 1;
      walk_->keeps_older = true;
      co_return ok();
    }
    // Without a newer version, a client has just restored this one.
    const Expired expired{
        entry,
        rule->id,
        entry.version.is_marker ? Count::kMarkersRemoved : Count::kVersionsRemoved,
        {.successor = walk_->last_kept.rank}};
    co_return co_await batch_.add(expire(expired), kBytesPerExpiry);
  }

  void keep(const catalog::Version& version) {
    walk_->last_kept = version;
    if (!version.is_marker) walk_->unchecked.push_back(version.id());
  }

  // No version goes for the sake of one that cannot be read, or that only the catalog may know.
  Result<bool> newer_versions_are_sound() {
    const std::string& key = walk_->latest.key;
    const auto is_lost = [this](const catalog::Part& part) { return !chunks_.can_read(part.blob); };
    for (const catalog::VersionId& version : std::exchange(walk_->unchecked, {})) {
      FC_ASSIGN(const std::optional<catalog::Object> object,
                find_version(cluster_, bucket_.name, key, version));
      walk_->has_lost_version |= object && std::ranges::any_of(object->parts, is_lost);
    }
    const Id successor = cluster_.subject_of(bucket_.name, key, walk_->last_kept.id());
    FC_ASSIGN(const auto waiting, cluster_.catalog->records().waiting(successor));
    return !waiting && !walk_->has_lost_version;
  }

  Task<Result<std::optional<std::uint64_t>>> size_of_replaced_null(VersionSummary current) {
    if (bucket_.versioning != catalog::Versioning::kSuspended || !current.version.named)
      co_return std::nullopt;
    FC_CO_ASSIGN(const std::optional<catalog::Object> null, co_await cluster_.ask([&] {
      return find_version(cluster_, bucket_.name, current.key, catalog::VersionId());
    }));
    if (!null || null->version.is_marker) co_return std::nullopt;
    co_return null->size;
  }

  Task<Result<>> end_key() {
    const std::optional<KeyWalk> walk = std::exchange(walk_, std::nullopt);
    if (!walk || !walk->latest.version.is_marker || walk->keeps_older) co_return ok();
    const Timing timing = [&](const LifecycleRule& rule) {
      return rule.expires_markers == true ? Ripeness::kDue : age_of(walk->latest, rule.days);
    };
    FC_CO_ASSIGN(const LifecycleRule* const rule, co_await rule_for(walk->latest, timing));
    if (rule != nullptr)
      lone_markers_.push_back(
          {walk->latest, rule->id, Count::kMarkersRemoved, {.must_be_alone = true}});
    co_return ok();
  }

  // Were a marker's removal durable before that of what it hid, a recovery would revive the key.
  Task<Result<>> remove_lone_markers() {
    if (lone_markers_.empty()) co_return ok();
    if (!job_.options.dry_run) FC_CO_TRY(co_await make_deletions_durable(job_.maintenance.writing));
    const std::vector<Expired> markers = std::exchange(lone_markers_, {});
    for (const Expired& marker : markers)
      FC_CO_TRY(co_await batch_.add(expire(marker), kBytesPerExpiry));
    co_return co_await batch_.flush();
  }

  [[nodiscard]] Ripeness age_of(const VersionSummary& entry, int days) const {
    return calendar_.after_days(days, entry.modified, entry.version.birth(entry.sequence));
  }

  // One by which the version is due, unless it is locked. Null if there is none.
  Task<Result<const LifecycleRule*>> rule_for(VersionSummary entry, const Timing& timing) {
    std::optional<catalog::Object> object;
    Ripeness ripest = Ripeness::kNotYet;
    for (const LifecycleRule& rule : bucket_.lifecycle) {
      const Ripeness ripeness =
          covers(rule, entry.key, entry.size) ? timing(rule) : Ripeness::kNotYet;
      if (ripeness == Ripeness::kNotYet) continue;
      if (!object) {
        FC_CO_ASSIGN(object, co_await cluster_.ask([&] {
          return find_version(cluster_, bucket_.name, entry.key, entry.version.id());
        }));
        if (!object) co_return nullptr;
      }
      if (!has_tags_of(rule, object->attributes.tags)) continue;
      ripest = std::max(ripest, ripeness);
      if (ripeness != Ripeness::kDue) continue;
      // A current version only gets a delete marker above it.
      if (entry.is_latest || !object->protection.locks(cluster_.timeline.moment())) co_return &rule;
      job_.add(Count::kVersionsLocked);
      co_return nullptr;
    }
    job_.add(Count::kDueByClockAlone, ripest == Ripeness::kByClockAlone ? 1 : 0);
    job_.add(Count::kVersionsHeldBack, ripest == Ripeness::kHeldBack ? 1 : 0);
    co_return nullptr;
  }

  Task<Result<>> expire(Expired expired) {
    const VersionSummary& entry = expired.entry;
    if (!job_.options.dry_run) {
      std::optional<catalog::VersionId> version;
      if (expired.count != Count::kObjectsExpired) version = entry.version.id();
      expired.condition.sequence = entry.sequence;
      expired.condition.bucket_sequence = bucket_.sequence;
      const CommitListener nobody;
      const Result<catalog::Changed> deleted = co_await delete_version(
          job_.maintenance.writing, bucket_.name, entry.key, version, expired.condition, nobody);
      if (deleted.is(Code::kConflict) || deleted.is(Code::kLocked)) co_return ok();
      FC_CO_TRY(deleted);
    }
    job_.add(expired.count);
    job_.add(Count::kBytesExpired, entry.size);
    log_expiry(job_, bucket_, entry.key, "version", entry.version.id_as_text(), expired.rule);
    if (!expired.replaced_size) co_return ok();
    job_.add(Count::kVersionsRemoved);
    job_.add(Count::kBytesExpired, *expired.replaced_size);
    log_expiry(job_, bucket_, entry.key, "version", "null", expired.rule);
    co_return ok();
  }

  Job& job_;
  Cluster& cluster_;
  const Calendar& calendar_;
  const ChunkPresence& chunks_;
  const catalog::Bucket bucket_;
  Batch batch_;
  std::optional<KeyWalk> walk_;
  std::vector<Expired> lone_markers_;
};

}  // namespace

Task<Result<Report>> apply_lifecycle(Maintenance& maintenance, JobOptions options,
                                     bool trust_clock) {
  Job job(maintenance, std::move(options), kLifecycleCounts);
  Cluster& cluster = job.cluster;
  FC_CO_TRY(co_await job.begin_reading());
  FC_CO_ASSIGN(std::vector<catalog::Bucket> buckets,
               co_await cluster.ask([&] { return cluster.catalog->buckets().list(); }));
  std::erase_if(buckets, [](const catalog::Bucket& bucket) {
    return std::ranges::none_of(bucket.lifecycle, &LifecycleRule::enabled);
  });
  if (buckets.empty()) co_return job.finish();
  FC_CO_TRY(check_all_seen(cluster));
  FC_CO_TRY(co_await job.begin_changing());
  FC_CO_ASSIGN(const HeldLock lock, co_await job.wait_for_lock("lifecycle"));

  // A successor that still waits for its record would hold its old versions back.
  const WallTime settled = cluster.timeline.now() - Timeline::kLatestLanding;
  if (!job.options.dry_run) FC_CO_TRY(co_await flush_outbox(maintenance.writing, settled));

  FC_CO_ASSIGN(const ChunkPresence chunks, co_await ChunkPresence::learn(cluster));
  const Calendar calendar(cluster, trust_clock);
  for (const catalog::Bucket& bucket : buckets) {
    BucketExpiry expiry(job, calendar, chunks, bucket);
    const Result<> done = co_await expiry.run();
    if (done || done.is(Code::kNoSuchBucket)) continue;
    if (cluster.tasks.stopping()) FC_CO_TRY(done);
    // On a full store, the next may free the room for this one's delete markers.
    job.problem("bucket " + bucket.name + " was left unfinished: " + done.error().message);
    job.report.skipped_work = true;
  }
  FC_CO_TRY(co_await report_delivered(maintenance.writing));
  co_return job.finish();
}

}  // namespace farcache::store
