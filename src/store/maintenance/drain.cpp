#include <fmt/core.h>

#include "base/log.h"
#include "store/cluster/heartbeat.h"
#include "store/cluster/marks.h"
#include "store/maintenance/mend.h"
#include "store/maintenance/readmission.h"
#include "store/maintenance/record_audit.h"
#include "store/maintenance/sweep.h"
#include "store/writing/records.h"

namespace farcache::store {
namespace {

using Stage = BackendEntry::Stage;

constexpr Duration kLongestUploadWait = std::chrono::minutes(10);
constexpr int kMostDrainPasses = 4;

Result<BackendId> backend_named(const Cluster& cluster, const std::string& name) {
  if (const auto id = cluster.fleet.id_of(name)) return *id;
  return fail(Code::kInvalid, "there is no backend " + quote(name));
}

Error drain_cancelled() { return {Code::kConflict, "the drain has been cancelled"}; }

class Draining {
 public:
  Draining(Job& job, std::string name, BackendId id)
      : job_(job),
        cluster_(job.cluster),
        name_(std::move(name)),
        id_(id),
        member_(cluster_.fleet.find(id)) {}

  Task<Result<>> rehearse() {
    FC_CO_TRY(co_await find_widest_stripe());
    FC_CO_TRY(check_may_leave(*cluster_.roster.ledger()));
    const bool survived_a_zone = survives_a_zone();
    cluster_.roster.imagine_draining(name_);
    if (survived_a_zone) warn_unless_it_still_does();
    FC_CO_TRY(co_await move_chunks_off(id_));
    FC_CO_TRY(co_await mend_records(job_));
    co_return ok();
  }

  Task<Result<>> run() {
    FC_CO_TRY(co_await find_widest_stripe());
    const bool survived_a_zone = survives_a_zone();
    FC_CO_TRY(co_await take_out_of_service());
    if (survived_a_zone) warn_unless_it_still_does();
    FC_CO_TRY(co_await await_uploads());
    // A catalog that was recovered without it has its chunks nowhere.
    if (entry_in(*cluster_.roster.ledger()).unseen) FC_CO_TRY(co_await move_chunks_off(kNowhere));
    for (int passes = 0; passes < kMostDrainPasses;) {
      const auto draining =
          cluster_.fleet.where([](const Member& member) { return member.draining.load(); });
      FC_CO_ASSIGN(const bool retired, co_await pass());
      if (retired) co_return ok();
      if (!entry_in(*cluster_.roster.ledger()).draining) co_return fail(drain_cancelled());
      // Another drain that has begun meanwhile takes away places that this one had counted on.
      if (draining !=
          cluster_.fleet.where([](const Member& member) { return member.draining.load(); })) {
        job_.forget_problems();
        job_.report.counts.erase(Count::kStripesLeft);
        continue;
      }
      if (job_.report.problem_count > 0) co_return ok();
      ++passes;
    }
    job_.problem(fmt::format(
        "backend {} still has files that may be needed; run `farcache repair`, then drain it again",
        name_));
    co_return ok();
  }

 private:
  [[nodiscard]] bool reachable() const { return member_ != nullptr && !member_->down(); }
  [[nodiscard]] BackendEntry entry_in(const Ledger& ledger) const { return ledger.entry_of(name_); }

  [[nodiscard]] bool survives_a_zone() const {
    const CodingOptions& coding = cluster_.coding;
    return cluster_.fleet.zone_limit(coding.data, coding.parity) <= coding.parity;
  }
  void warn_unless_it_still_does() const {
    if (survives_a_zone()) return;
    log::warn("without this backend, objects will not survive the loss of every zone",
              {{"backend", name_}, {"remedy", "add a backend in another zone first"}});
  }

  Task<Result<>> find_widest_stripe() {
    FC_CO_ASSIGN(const Census census, co_await take_census(cluster_));
    width_ = std::max(census.widest_stripe, cluster_.coding.data + cluster_.coding.parity);
    co_return ok();
  }

  [[nodiscard]] Result<> check_may_leave(const Ledger& ledger) const {
    const auto remaining = cluster_.fleet.where([&](const Member& member) {
      return member.id != id_ && !member.entry_in(ledger).draining;
    });
    if (std::ssize(remaining) < width_) {
      return fail(
          Code::kInvalid,
          fmt::format("only {} backends would remain for stripes of {} chunks; add another to "
                      "the configuration first",
                      remaining.size(), width_));
    }
    if (entry_in(ledger).unseen && ledger.partial && !job_.options.accept_loss) {
      return fail(Code::kConflict,
                  fmt::format("the catalog was recovered without backend {} or gave it up, and it "
                              "may hold the only record of some objects; bring it back, or use "
                              "--accept-loss to give those up",
                              name_));
    }
    return ok();
  }

  // Under the lock, so that no move which is under way can still choose it.
  Task<Result<>> take_out_of_service() {
    FC_CO_ASSIGN(const HeldLock lock, co_await job_.wait_for_lock(kChunksLock));
    const Ownership::Amend flag = [this](Amendment& amendment) -> Task<Result<>> {
      FC_CO_TRY(check_may_leave(amendment.ledger));
      amendment.ledger.backends[name_].draining = true;
      co_return ok();
    };
    FC_CO_TRY(co_await cluster_.ownership.advance(flag));
    co_return ok();
  }

  // Waits until every frontend knows of the drain, and then for the uploads that began before that.
  Task<Result<>> await_uploads() {
    job_.progress("waiting for uploads in flight", 0.0);
    for (const InFlight what : std::array{InFlight::kNothing, InFlight::kUploads}) {
      const WallTime now = cluster_.timeline.now();
      FC_CO_ASSIGN(const WallTime reached,
                   co_await await_frontends(cluster_, what, now, kLongestUploadWait));
      if (reached < now) {
        co_return fail(Code::kUnavailable,
                       "an upload that began before the drain is still running; drain again later");
      }
    }
    co_return ok();
  }

  // Returns how many stripes had a chunk there.
  Task<Result<std::uint64_t>> move_chunks_off(BackendId backend) {
    Mender mender(job_);
    std::uint64_t found = 0;
    const BlobVisitor visit = [&](const BlobView& view) -> Task<Result<>> {
      if (!view.live()) co_return ok();
      for (Stripe stripe{view.blob}; stripe.number < view.blob->stripes(); ++stripe.number) {
        if (std::ranges::count(stripe.locations(), backend) == 0) continue;
        ++found;
        FC_CO_TRY(co_await mender.add(stripe, 0, Locations()));
      }
      co_return ok();
    };
    const Id from_the_start;
    FC_CO_TRY(co_await job_.walk_blobs("moving chunks", nullptr, from_the_start, visit));
    FC_CO_TRY(co_await mender.finish());
    co_return found;
  }

  // Only a pass that finds nothing shows that nothing is left.
  Task<Result<bool>> pass() {
    FC_CO_ASSIGN(const std::uint64_t found, co_await move_chunks_off(id_));
    if (found > 0) co_return false;
    FC_CO_ASSIGN(const HeldLock lock, co_await job_.wait_for_lock(kSweepLock));
    // A second drain of it may have removed its label meanwhile.
    if (member_ != nullptr && member_->retired) {
      const std::vector<Member*> alone{member_};
      FC_CO_TRY(co_await examine(cluster_, alone));
    }
    FC_CO_TRY(co_await flush_outbox(job_.maintenance.writing, cluster_.timeline.now()));
    FC_CO_ASSIGN(const bool records_are_elsewhere, co_await mend_records(job_));
    if (!records_are_elsewhere) co_return false;
    if (reachable()) {
      FC_CO_TRY(co_await sweep(job_, Duration::zero(), member_));
      FC_CO_ASSIGN(const bool holds, co_await holds_files(cluster_, *member_));
      if (holds) co_return false;
      emptied_ = true;
    }
    // Still under the lock, which a second drain of it and a cancellation wait for.
    FC_CO_TRY(co_await retire());
    co_return true;
  }

  Task<Result<>> retire() {
    const Ownership::Amend amend = [this](Amendment& amendment) -> Task<Result<>> {
      Ledger& ledger = amendment.ledger;
      BackendEntry& entry = ledger.backends[name_];
      if (!entry.draining) co_return fail(drain_cancelled());
      if (ledger.doubt != 0 && !emptied_ && !entry.unseen && entry.counts()) {
        co_return fail(Code::kUnavailable,
                       "too many backends are away to tell whether the catalog is up to date; "
                       "bring them back, or run `farcache repair --accept-loss`");
      }
      entry.stage = Stage::kRetired;
      entry.unseen = false;
      ledger.partial &= ledger.any_unseen();
      co_return ok();
    };
    FC_CO_ASSIGN(const Announcement announcement, co_await cluster_.ownership.advance(amend));
    FC_CO_TRY(announcement.made);
    if (!emptied_) co_return ok();
    judge(cluster_, *member_);
    FC_CO_ASSIGN(const bool gone, co_await job_.remover.remove_papers(*member_));
    if (!gone) job_.problem(fmt::format("backend {} has not been emptied; drain it again", name_));
    co_return ok();
  }

  Job& job_;
  Cluster& cluster_;
  const std::string name_;
  const BackendId id_;
  Member* const member_;  // Null if it is no longer configured.
  int width_ = 0;
  bool emptied_ = false;
};

// The operator is about to give the place up.
Task<> warn_of_other_deployments(Cluster& cluster, BackendId drained) {
  Member* member = cluster.fleet.find(drained);
  if (member == nullptr || !member->backend.answers()) co_return;
  const Result<std::set<Id>> found = co_await deployments_on(*member);
  if (!found) co_return;
  for (const Id& id : *found) {
    if (id == cluster.deployment) continue;
    log::warn("this backend also holds another deployment, which is not drained",
              {{"backend", member->info.name}, {"deployment", id.hex()}});
  }
}

}  // namespace

Task<Result<Report>> drain(Maintenance& maintenance, JobOptions options, std::string backend) {
  FC_CO_ASSIGN(const BackendId id, backend_named(maintenance.cluster, backend));
  Job job(maintenance, std::move(options), kMendCounts);
  FC_CO_TRY(co_await job.begin_moving(id));
  FC_CO_TRY(co_await absorb_unseen_backends(job));
  Draining draining(job, std::move(backend), id);
  if (job.options.dry_run) {
    FC_CO_TRY(co_await draining.rehearse());
  } else {
    FC_CO_TRY(co_await draining.run());
  }
  co_await warn_of_other_deployments(job.cluster, id);
  co_return job.finish();
}

Task<Result<Report>> cancel_drain(Maintenance& maintenance, JobOptions options,
                                  std::string backend) {
  Cluster& cluster = maintenance.cluster;
  FC_CO_TRY(backend_named(cluster, backend));
  Job job(maintenance, std::move(options), {});
  FC_CO_TRY(co_await job.begin_changing());
  if (job.options.dry_run) co_return job.finish();
  // Not while a sweep empties it.
  FC_CO_ASSIGN(const HeldLock lock, co_await job.wait_for_lock(kSweepLock));
  const Ownership::Amend amend = [&](Amendment& amendment) -> Task<Result<>> {
    BackendEntry& entry = amendment.ledger.backends[backend];
    entry.draining = false;
    // Whatever is left on it has missed deletions, so it starts anew.
    if (entry.stage == Stage::kRetired)
      entry = {.zone = entry.zone, .instance = cluster.random_id()};
    co_return ok();
  };
  FC_CO_TRY(co_await cluster.ownership.advance(amend));
  // One that still does without the zone crowds its writes and queues no repair for them.
  FC_CO_TRY(co_await await_frontends(cluster, InFlight::kUploads, cluster.timeline.now(),
                                     3 * kHeartbeatInterval));
  co_return job.finish();
}

}  // namespace farcache::store
