#include "store/maintenance/job.h"

#include <cmath>

#include <fmt/core.h>

#include "store/cluster/heartbeat.h"
#include "store/cluster/identity.h"
#include "store/cluster/prober.h"
#include "store/cluster/shared_values.h"
#include "store/cluster/stored_ledger.h"
#include "store/cluster/troubles.h"
#include "store/cluster/unlocking.h"

namespace farcache::store {
namespace {

// Long enough for a backend that hangs to be found down.
constexpr Duration kJobWarmUp = std::chrono::seconds(3);

// Ids are uniform, so an id tells how far a walk is.
double fraction_at(const Id& id) { return std::ldexp(static_cast<double>(id.leading_bits()), -64); }

// A job on a catalog that a wrong path has just created would find nothing to do, and succeed.
Task<Result<>> check_catalog_is_not_lost(Cluster& cluster) {
  FC_CO_ASSIGN(const bool used, co_await ever_used(cluster));
  if (used) co_return ok();
  const std::set<Id> found = co_await find_deployments(cluster);
  if (found.empty()) co_return ok();
  co_return fail(
      Code::kConflict,
      fmt::format("the catalog is empty, but the backends hold deployment {}, so nothing "
                  "was done. Check `catalog.url`; if the catalog was lost, run `farcache recover`",
                  found.begin()->hex()));
}

}  // namespace

Result<> check_all_seen(const Cluster& cluster) {
  if (!cluster.roster.ledger()->any_unseen()) return ok();
  return fail(Code::kConflict,
              "the catalog was recovered without some backends, which may hold newer versions; "
              "bring them back and run `farcache repair`, or drain them");
}

Result<std::optional<catalog::Object>> find_version(Cluster& cluster, const std::string& bucket,
                                                    const std::string& key,
                                                    const catalog::VersionId& version) {
  Result<catalog::Found> found = cluster.catalog->objects().open(bucket, key, version);
  if (found.is(Code::kNoSuchKey) || found.is(Code::kNoSuchVersion) || found.is(Code::kNoSuchBucket))
    return std::nullopt;
  if (!found) return fail(found.error());
  return std::move(found->object);
}

std::string describe(const catalog::Object& object) {
  const std::string version =
      object.version.named ? "version " + object.version.id().hex() + " of " : "";
  return fmt::format("{}object {} in bucket {}", version, quote(object.key), object.bucket);
}

Task<Result<>> prepare_for_jobs(Maintenance& maintenance) {
  Cluster& cluster = maintenance.cluster;
  if (cluster.probing) co_return ok();
  FC_CO_TRY(co_await unlock(cluster));
  const ReadActivity no_reads;
  co_await start_probing(cluster, no_reads, kJobWarmUp);
  // All at once, so that each is judged with the others' labels known.
  FC_CO_TRY(co_await examine_all(cluster));
  co_return co_await learn_latencies(cluster);
}

Task<Result<OtherDeployments>> find_other_deployments(Maintenance& maintenance) {
  Cluster& cluster = maintenance.cluster;
  FC_CO_TRY(co_await check_not_recovering(cluster));
  FC_CO_ASSIGN(const bool used, co_await ever_used(cluster));
  OtherDeployments others{.catalog_is_empty = !used};
  others.ids = co_await find_deployments(cluster);
  others.ids.erase(cluster.deployment);
  co_return others;
}

Job::Job(Maintenance& shared, JobOptions settings, std::span<const Count> shown)
    : maintenance(shared),
      cluster(shared.cluster),
      options(std::move(settings)),
      remover(cluster, options.dry_run),
      report{.shown = {shown.begin(), shown.end()}},
      paced_until_(cluster.runtime.now()) {}

Task<Result<>> Job::begin_reading() {
  FC_CO_TRY(co_await check_not_recovering(cluster));
  FC_CO_TRY(co_await prepare_for_jobs(maintenance));
  if (options.background) co_return ok();
  co_return co_await check_catalog_is_not_lost(cluster);
}

Task<Result<>> Job::begin_changing() {
  FC_CO_TRY(co_await begin_reading());
  FC_CO_TRY(cluster.ownership.check_catalog());
  FC_CO_TRY(check_names(cluster));
  if (options.dry_run) {
    for (Member* member : cluster.fleet.members()) member->imagined_labelled = true;
    co_return ok();
  }
  FC_CO_TRY(co_await start_heartbeat(cluster, false));
  FC_CO_TRY(co_await cluster.ownership.join(options.progress));
  // Labelling shows up two new names for one place.
  co_return check_names(cluster);
}

Task<Result<>> Job::stand_in_for_a_frontend() {
  FC_CO_TRY(co_await begin_reading());
  if (options.dry_run || cluster.frontend) co_return ok();
  cluster.only_stands_in = true;
  co_return co_await start_heartbeat(cluster, true);
}

Task<Result<>> Job::begin_moving(BackendId leaving) {
  FC_CO_TRY(co_await begin_reading());
  // A wrong name has a better remedy, which begin_changing() gives.
  if (!options.dry_run && check_names(cluster) && cluster.ownership.check_catalog())
    FC_CO_TRY(co_await check_frontends_know_backends(cluster, leaving));
  co_return co_await begin_changing();
}

Report Job::finish() {
  const Remover::Tally& removed = remover.tally();
  add(Count::kChunksRemoved, removed.chunks);
  add(Count::kBytesRemoved, removed.bytes);
  add(Count::kRecordsRemoved, removed.records);
  add(Count::kRemovalsFailed, removed.failures);
  // Elsewhere, what stays behind is left to gc.
  if (std::ranges::count(report.shown, Count::kRemovalsFailed) > 0) {
    for (const std::string& name : removed.failing)
      problem("backend " + name + " did not remove some files");
    report.skipped_work |= removed.failures > 0;
  }
  return std::move(report);
}

void Job::problem(std::string text) {
  constexpr std::size_t kMostRemembered = 100'000;
  const std::size_t hash = std::hash<std::string>()(text);
  if (problems_seen_.contains(hash)) return;
  if (problems_seen_.size() < kMostRemembered) problems_seen_.insert(hash);
  if (++report.problem_count <= Report::kMostProblemsListed)
    report.problems.push_back(std::move(text));
}

void Job::forget_problems() {
  problems_seen_.clear();
  report.problems.clear();
  report.problem_count = 0;
}

void Job::report_unlisted(const MergedListing& listing) {
  for (const auto& [backend, cause] : listing.failures()) problem(cause);
  report.skipped_work |= !listing.failures().empty();
  for (const Trouble& trouble : find_troubles(cluster)) {
    if (trouble.kind == Trouble::Kind::kMissing) problem(trouble.text());
  }
}

void Job::progress(std::string_view phase, double fraction) const {
  if (options.progress) options.progress(phase, fraction);
}

Task<Result<>> Job::walk_blobs(std::string phase, MergedListing* listing, Id after,
                               BlobVisitor visit) {
  const BlobVisitor with_progress = [&](const BlobView& view) {
    progress(phase, fraction_at(view.id));
    return visit(view);
  };
  co_return co_await store::walk_blobs(cluster, listing, after, with_progress);
}

Task<Result<>> Job::walk_subjects(std::string phase, MergedListing& listing, SubjectVisitor visit) {
  const SubjectVisitor with_progress = [&](const SubjectView& view) {
    progress(phase, fraction_at(view.id));
    return visit(view);
  };
  co_return co_await store::walk_subjects(cluster, listing, with_progress);
}

Task<Result<>> Job::walk_records(std::string phase, SubjectVisitor visit) {
  MergedListing of_no_backend(cluster, Folder::kRecords);
  of_no_backend.confine_to({});
  co_return co_await walk_subjects(std::move(phase), of_no_backend, std::move(visit));
}

Task<Result<>> Job::pace(std::uint64_t bytes) {
  if (options.rate > 0) {
    const Instant now = cluster.runtime.now();
    // The time that the work itself took counts, but idle time does not save up.
    paced_until_ = std::max(paced_until_, now - std::chrono::seconds(1)) +
                   from_ms(1e3 * static_cast<double>(bytes) / static_cast<double>(options.rate));
    if (paced_until_ > now) co_await cluster.tasks.pause(paced_until_ - now);
  }
  if (cluster.tasks.stopping()) co_return fail(interrupted());
  co_return ok();
}

Task<Result<HeldLock>> Job::wait_for_lock(std::string name) {
  if (options.dry_run) co_return nullptr;
  const std::function<void()> waiting = [this] { progress("waiting for another job", 0.0); };
  FC_CO_ASSIGN(HeldLock lock, co_await store::wait_for_lock(cluster, name, waiting));
  if (name == kSweepLock) remover.rely_on(lock);
  FC_CO_TRY(co_await read_ledger(cluster));
  FC_CO_TRY(co_await examine_changed(cluster));
  co_return lock;
}

}  // namespace farcache::store
