#include "store/maintenance/mend.h"
#include "store/maintenance/record_audit.h"

namespace farcache::store {
namespace {

// Measured latencies wander, so a move for speed must gain at least this share.
constexpr double kLeastGain = 0.05;

bool worth_moving(const Cluster& cluster, const Stripe& stripe, const Locations& goal) {
  if (std::ranges::count(goal, kNowhere) > 0 ||
      std::ranges::is_permutation(goal, stripe.locations()))
    return false;
  if (cluster.coding.placement != policy::PlacementMode::kNear) return true;
  const auto now_ms = cluster.placement.mean_read_ms(stripe.locations(), stripe.data_chunks());
  const auto goal_ms = cluster.placement.mean_read_ms(goal, stripe.data_chunks());
  return now_ms && goal_ms && *goal_ms < *now_ms * (1 - kLeastGain);
}

}  // namespace

Task<Result<Report>> rebalance(Maintenance& maintenance, JobOptions options) {
  Cluster& cluster = maintenance.cluster;
  Job job(maintenance, std::move(options), kMendCounts);
  FC_CO_TRY(co_await job.begin_moving(kNowhere));
  Mender mender(job);
  const BlobVisitor visit = [&](const BlobView& view) -> Task<Result<>> {
    if (!view.live()) co_return ok();
    for (const Member* member : cluster.fleet.members()) {
      if (member->down() && !member->draining) {
        co_return fail(Code::kUnavailable,
                       "backend " + member->info.name +
                           " is down, which would skew the placement; wait for it or drain it");
      }
    }
    const Locations goal = cluster.placement.for_stripe(
        view.blob->data_chunks, view.blob->parity_chunks, view.id.leading_bits());
    for (Stripe stripe{view.blob}; stripe.number < view.blob->stripes(); ++stripe.number) {
      if (worth_moving(cluster, stripe, goal)) FC_CO_TRY(co_await mender.add(stripe, 0, goal));
    }
    co_return ok();
  };
  const Id from_the_start;
  FC_CO_TRY(co_await job.walk_blobs("moving chunks", nullptr, from_the_start, visit));
  FC_CO_TRY(co_await mender.finish());
  // A new zone takes copies of the records too.
  FC_CO_TRY(co_await mend_records(job));
  co_return job.finish();
}

}  // namespace farcache::store
