// The collector works from a horizon: a time before which no request in flight, on any frontend,
// began. It raises the catalog's fence to that time, so a blob born before it is either in the
// catalog already or never will be. Only then does it remove the chunks of blobs that are not.
#include "store/cluster/chunk_files.h"
#include "store/cluster/heartbeat.h"
#include "store/format/names.h"
#include "store/maintenance/collect_records.h"
#include "store/maintenance/inspection.h"
#include "store/maintenance/walks.h"
#include "store/writing/records.h"

namespace farcache::store {
namespace {

constexpr std::array<std::string_view, 5> kCollectCounts{
    "chunks_removed", "bytes_removed", "records_removed", "uploads_abandoned", "removals_failed"};
constexpr std::size_t kMostUploadsAbandoned = 100'000;

Task<Result<>> check_own_catalog(Cluster& cluster) {
  FC_CO_TRY(co_await check_not_recovering(cluster));
  FC_CO_ASSIGN(const bool used,
               co_await cluster.ask([&] { return cluster.catalog->cluster().ever_used(); }));
  if (!used) {
    co_return fail(
        Code::kConflict,
        "the catalog is empty, so nothing was removed; if it was lost, run `farcache recover`");
  }
  const std::set<Id> deployments = co_await find_deployments(cluster);
  if (!deployments.empty() && !deployments.contains(cluster.deployment)) {
    co_return fail(Code::kConflict,
                   "the catalog belongs to deployment " + cluster.deployment.hex() +
                       ", which has nothing on these backends, so nothing was removed");
  }
  co_return ok();
}

Task<Result<>> abandon_idle_uploads(Job& job) {
  Cluster& cluster = job.cluster;
  const WallTime now = cluster.runtime.wall_time();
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
    job.add("uploads_abandoned");
  }
  co_return ok();
}

Task<Result<WallTime>> find_horizon(Job& job, Duration grace) {
  Cluster& cluster = job.cluster;
  const WallTime wanted = cluster.runtime.wall_time() - grace;
  FC_CO_ASSIGN(WallTime horizon, co_await await_frontends(cluster, &Heartbeat::needs_since, wanted,
                                                          2 * kHeartbeatInterval));
  // Recovery needs the old version until the backends have the record of the new one.
  FC_CO_ASSIGN(
      const auto undelivered,
      co_await flush_outbox(job.maintenance.writing, job.options.dry_run ? WallTime() : horizon));
  if (undelivered) horizon = std::min(horizon, from_unix_us(*undelivered));
  co_return horizon;
}

class ChunkSweeper {
 public:
  ChunkSweeper(Job& job, WallTime horizon, std::set<Id> kept)
      : job_(job),
        cluster_(job.cluster),
        horizon_(horizon),
        kept_(std::move(kept)),
        removals_(job),
        strays_(job, kChunksLock) {}

  Task<Result<>> run() {
    MergedListing listing(cluster_, chunks_prefix(cluster_.deployment));
    const BlobVisitor visit = [this](const BlobView& view) { return visit_blob(view); };
    const Id from_the_start;
    FC_CO_TRY(co_await walk_blobs(job_, "collecting chunks", &listing, from_the_start, visit));
    job_.report_unlisted(listing);
    FC_CO_TRY(co_await removals_.flush());
    co_return co_await strays_.flush();
  }

 private:
  Task<Result<>> visit_blob(const BlobView& view) {
    if (catalog::birth_of(view.id) >= horizon_ || kept_.contains(view.id)) co_return ok();
    const bool would_be_dropped =
        job_.options.dry_run && view.released && *view.released < horizon_;
    for (const auto& [chunk, files] : view.chunks) {
      const auto [number, index] = chunk;
      for (const ListedFile& file : files) {
        if (!view.blob || would_be_dropped) {
          FC_CO_TRY(co_await removals_.add(collect_file(job_, file, "chunks_removed"), 0));
        } else if (view.live() && number < view.blob->stripes() && index < view.blob->width()) {
          const Stripe stripe{view.blob, number};
          if (stripe.locations()[index] == file.backend) continue;
          FC_CO_TRY(co_await strays_.add(remove_stray(stripe.id(), index, file), file.size));
        }
      }
    }
    co_return ok();
  }

  // A second copy of a live chunk, left by a move or a late write. It goes only if the first is
  // good.
  Task<Result<>> remove_stray(catalog::StripeId id, int index, ListedFile file) {
    FC_CO_ASSIGN(const std::optional<Stripe> stripe, co_await current_stripe(cluster_, id));
    if (!stripe || stripe->locations()[index] == file.backend) co_return ok();
    const Result<Bytes> first =
        co_await read_chunk(cluster_, *stripe, index, stripe->locations()[index]);
    if (!first) co_return ok();
    if (!job_.options.dry_run) FC_CO_TRY(co_await strays_.check_lock());
    co_return co_await collect_file(job_, std::move(file), "chunks_removed");
  }

  Job& job_;
  Cluster& cluster_;
  const WallTime horizon_;
  const std::set<Id> kept_;
  Batch removals_;
  Batch strays_;
};

}  // namespace

Task<Result<Report>> collect_garbage(Maintenance& maintenance, JobOptions options, Duration grace) {
  Cluster& cluster = maintenance.cluster;
  Job job(maintenance, std::move(options), kCollectCounts);
  FC_CO_TRY(co_await check_own_catalog(cluster));
  FC_CO_ASSIGN(const auto lock, co_await job.wait_for_lock("gc"));
  FC_CO_TRY(co_await abandon_idle_uploads(job));
  FC_CO_ASSIGN(const WallTime horizon, co_await find_horizon(job, grace));
  FC_CO_ASSIGN(std::set<Id> kept, co_await collect_records(job, horizon));
  if (!job.options.dry_run) {
    FC_CO_TRY(co_await cluster.ask([&] { return cluster.catalog->blobs().raise_fence(horizon); }));
    FC_CO_TRY(
        co_await cluster.ask([&] { return cluster.catalog->blobs().drop_released(horizon); }));
  }
  ChunkSweeper sweeper(job, horizon, std::move(kept));
  FC_CO_TRY(co_await sweeper.run());
  co_return std::move(job.report);
}

}  // namespace farcache::store
