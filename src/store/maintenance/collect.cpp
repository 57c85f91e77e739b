#include "store/cluster/stored_ledger.h"
#include "store/maintenance/sweep.h"

namespace farcache::store {
namespace {

constexpr std::array kCollectCounts{Count::kChunksRemoved,    Count::kChunksUnknown,
                                    Count::kBytesRemoved,     Count::kRecordsRemoved,
                                    Count::kUploadsAbandoned, Count::kRemovalsFailed};
constexpr std::size_t kMostUploadsAbandoned = 100'000;

Task<Result<>> check_catalog_used(Cluster& cluster) {
  FC_CO_ASSIGN(const bool used, co_await ever_used(cluster));
  if (used) co_return ok();
  co_return fail(
      Code::kConflict,
      "the catalog is empty, so nothing was removed; if it was lost, run `farcache recover`");
}

Task<Result<>> abandon_idle_uploads(Job& job) {
  Cluster& cluster = job.cluster;
  const WallTime now = cluster.timeline.now();
  const WallTime idle = now - job.maintenance.options.abandon_uploads_after;
  FC_CO_ASSIGN(const std::vector<std::string> ids, co_await cluster.ask([&] {
    return cluster.catalog->uploads().idle_since(idle, kMostUploadsAbandoned);
  }));
  for (const std::string& id : ids) {
    if (!job.options.dry_run) {
      const Result<> aborted =
          co_await cluster.ask([&] { return cluster.catalog->uploads().abort(id, now); });
      if (aborted.is(Code::kNoSuchUpload)) continue;
      FC_CO_TRY(aborted);
    }
    job.add(Count::kUploadsAbandoned);
  }
  co_return ok();
}

}  // namespace

Task<Result<Report>> collect_garbage(Maintenance& maintenance, JobOptions options, Duration grace) {
  Job job(maintenance, std::move(options), kCollectCounts);
  FC_CO_TRY(co_await job.begin_reading());
  FC_CO_TRY(co_await check_catalog_used(job.cluster));
  FC_CO_TRY(co_await job.begin_changing());
  FC_CO_ASSIGN(const HeldLock lock, co_await job.wait_for_lock(kSweepLock));
  FC_CO_TRY(co_await abandon_idle_uploads(job));
  FC_CO_TRY(co_await sweep(job, grace, nullptr));
  co_return job.finish();
}

}  // namespace farcache::store
