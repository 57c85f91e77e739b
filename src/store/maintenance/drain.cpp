#include <fmt/core.h>

#include "store/cluster/heartbeat.h"
#include "store/cluster/keys.h"
#include "store/format/names.h"
#include "store/maintenance/mend.h"
#include "store/maintenance/record_audit.h"
#include "store/writing/records.h"

namespace farcache::store {
namespace {

constexpr Duration kLongestUploadWait = std::chrono::minutes(10);
constexpr int kMostDrainPasses = 3;
constexpr std::size_t kRemovalPage = 1000;

Result<BackendId> backend_named(const Cluster& cluster, const std::string& name) {
  if (const auto id = cluster.fleet.id_of(name)) return *id;
  return fail(Code::kInvalid, "there is no backend " + quote(name));
}

Result<> check_enough_remain(const Cluster& cluster, BackendId leaving) {
  const auto remaining = std::ranges::count_if(cluster.fleet.members(), [&](const Member* member) {
    return member->id != leaving && !member->draining;
  });
  const int width = cluster.coding.data + cluster.coding.parity;
  if (remaining >= width) return ok();
  return fail(Code::kInvalid,
              fmt::format("only {} backends would remain for stripes of {} chunks; add another to "
                          "the configuration first",
                          remaining, width));
}

// Waits until every frontend knows of the drain, and then for the uploads that began before that.
Task<Result<>> await_uploads(Job& job) {
  job.progress("waiting for uploads in flight", 0.0);
  for (WallTime Heartbeat::* const field : {&Heartbeat::sent, &Heartbeat::oldest_upload}) {
    const WallTime now = job.cluster.runtime.wall_time();
    FC_CO_ASSIGN(const WallTime reached,
                 co_await await_frontends(job.cluster, field, now, kLongestUploadWait));
    if (reached < now)
      job.problem("an upload that began before the drain is still running; drain again later");
  }
  co_return ok();
}

// Returns how many stripes had a chunk there.
Task<Result<std::uint64_t>> move_chunks_off(Job& job, BackendId leaving) {
  Mender mender(job);
  std::uint64_t found = 0;
  const BlobVisitor visit = [&](const BlobView& view) -> Task<Result<>> {
    if (!view.live()) co_return ok();
    for (Stripe stripe{view.blob}; stripe.number < view.blob->stripes(); ++stripe.number) {
      if (std::ranges::count(stripe.locations(), leaving) == 0) continue;
      ++found;
      FC_CO_TRY(co_await mender.add(stripe, 0, Locations()));
    }
    co_return ok();
  };
  const Id from_the_start;
  FC_CO_TRY(co_await walk_blobs(job, "moving chunks", nullptr, from_the_start, visit));
  FC_CO_TRY(co_await mender.finish());
  FC_CO_TRY(co_await name_lost_objects(job, mender.lost_blobs()));
  co_return found;
}

// Removes what is left: records, and chunks that nothing needs.
Task<Result<>> empty_backend(Job& job, Member& member) {
  Batch batch(job);
  const std::array prefixes{records_prefix(job.cluster.deployment),
                            chunks_prefix(job.cluster.deployment)};
  for (const std::string& prefix : prefixes) {
    for (std::string after;;) {
      FC_CO_ASSIGN(const auto page, co_await member.backend.list(prefix, after, kRemovalPage));
      if (page.empty()) break;
      after = page.back().name;
      for (const backend::Entry& entry : page)
        FC_CO_TRY(co_await batch.add(member.backend.remove(entry.name), 0));
    }
  }
  co_return co_await batch.flush();
}

}  // namespace

Task<Result<Report>> drain(Maintenance& maintenance, JobOptions options, std::string backend) {
  Cluster& cluster = maintenance.cluster;
  FC_CO_TRY(co_await check_not_recovering(cluster));
  FC_CO_ASSIGN(const BackendId leaving, backend_named(cluster, backend));
  FC_CO_TRY(check_enough_remain(cluster, leaving));
  Job job(maintenance, std::move(options), kMendCounts);
  const bool dry_run = job.options.dry_run;
  if (!dry_run) {
    FC_CO_TRY(co_await set_cluster_value(cluster, keys::kDraining + backend, ""));
    FC_CO_TRY(co_await await_uploads(job));
    FC_CO_TRY(co_await flush_outbox(job.maintenance.writing, cluster.runtime.wall_time()));
  }
  Member* member = cluster.fleet.find(leaving);
  if (member != nullptr) member->draining = true;

  // Only a pass that finds nothing shows that nothing is left.
  for (int pass = 1;; ++pass) {
    FC_CO_ASSIGN(const std::uint64_t found, co_await move_chunks_off(job, leaving));
    if (found == 0 || dry_run || job.report.problem_count > 0) break;
    if (pass == kMostDrainPasses) job.problem("chunks keep arriving on it; drain again");
  }
  FC_CO_TRY(co_await mend_records(job));
  if (!dry_run && job.report.problem_count == 0 && member != nullptr && !member->down()) {
    FC_CO_TRY(co_await empty_backend(job, *member));
  }
  co_return std::move(job.report);
}

Task<Result<Report>> cancel_drain(Maintenance& maintenance, JobOptions options,
                                  std::string backend) {
  Cluster& cluster = maintenance.cluster;
  FC_CO_TRY(backend_named(cluster, backend));
  if (!options.dry_run)
    FC_CO_TRY(co_await set_cluster_value(cluster, keys::kDraining + backend, std::nullopt));
  co_return Report();
}

}  // namespace farcache::store
