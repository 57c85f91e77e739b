#include "store/writing/changes.h"

#include "store/cluster/ask_all.h"
#include "store/cluster/comparison.h"
#include "store/cluster/durability.h"
#include "store/removal/remover.h"
#include "store/writing/records.h"

namespace farcache::store {
namespace {

constexpr std::size_t kDeletionsAtOnce = 32;
constexpr Duration kWaitForComparison = std::chrono::seconds(10);
constexpr Duration kDoubtPoll = std::chrono::milliseconds(20);

Result<> as_unavailable(Result<> result) {
  if (!result) result.error().code = Code::kUnavailable;
  return result;
}

// A change whose record surely cannot be copied is refused before it takes effect.
Result<> check_backends_in_service(const Cluster& cluster) {
  Locations in_service;
  std::string cause;
  for (const Member* member : cluster.fleet.members()) {
    if (member->draining) continue;
    if (member->down()) {
      cause = "; " + member->failure().message;
    } else {
      in_service.push_back(member->id);
    }
  }
  const Result<> enough = check_durable(cluster, in_service, 1);
  if (enough) return ok();
  return fail(Code::kUnavailable,
              "nothing was changed, since " + enough.error().message + " are in service" + cause);
}

// One that was acknowledged in an outage may have only two copies.
bool may_lack_acknowledged_changes(const Ledger& ledger) {
  if (!ledger.any_unseen()) return false;
  Names seen;
  for (const auto& [name, entry] : ledger.backends) {
    if (!entry.unseen) seen.insert(name);
  }
  return ledger.partial ||
         (absent_from(ledger, seen).size() > 1 && !sees_every_acknowledged_record(ledger, seen));
}

Error unseen_may_hold(const std::string& what) {
  return {Code::kUnavailable,
          "nothing was changed, since the catalog was recovered without backends that may hold " +
              what + "; bring them back and run `farcache repair`, or drain them"};
}

// An upload that began in this session cannot have ended in a change that was lost before it.
bool rests_on_other_versions(const Cluster& cluster, const Grounds& grounds) {
  return grounds.other_versions ||
         (grounds.upload_birth && *grounds.upload_birth < cluster.ownership.session_began());
}

// A key's versions have unrelated subjects, so only the whole comparison shows that none is
// missing.
Task<Result<>> await_comparison(Cluster& cluster) {
  const Instant deadline = cluster.runtime.now() + kWaitForComparison;
  while (cluster.roster.ledger()->doubt != 0) {
    FC_CO_TRY(as_unavailable(cluster.ownership.check_catalog()));
    if (cluster.runtime.now() > deadline || cluster.tasks.stopping()) {
      co_return fail(Code::kUnavailable,
                     "nothing was changed, since the catalog is being compared with the backends, "
                     "and may lack some versions of this key");
    }
    co_await cluster.runtime.sleep(kDoubtPoll);
  }
  co_return ok();
}

Task<Result<>> make_durable(Writing& writing, catalog::Record record) {
  const Result<> published = co_await publish(writing, record, backend::Urgency::kClient);
  if (published || !record.deleted) co_return published;
  Remover remover(writing.cluster, false);
  const Result<bool> erased = co_await remover.erase_deleted(record);
  if (!erased || !*erased) co_return published;
  // That may have made room. If not, the record waits in the outbox.
  if (remover.tally().records > 0)
    std::ignore = co_await publish(writing, record, backend::Urgency::kClient);
  co_return ok();
}

}  // namespace

Task<Result<>> admit(Cluster& cluster, Ownership::Change change) {
  co_return as_unavailable(co_await cluster.ownership.permit(change));
}

Task<Result<>> vouch_for(Cluster& cluster, Id subject, Grounds grounds) {
  const auto ledger = cluster.roster.ledger();
  if (ledger->doubt != 0) {
    std::vector<Task<Result<>>> checks;
    checks.push_back(check_subject(cluster, subject));
    if (!grounds.bucket.empty())
      checks.push_back(check_subject(cluster, cluster.subject_of(grounds.bucket, "")));
    FC_CO_TRY(as_unavailable(co_await all_succeed(std::move(checks))));
  }
  if (grounds.settings && may_lack_acknowledged_changes(*ledger))
    co_return fail(unseen_may_hold("later settings of this bucket"));
  const bool may_miss_a_lock = grounds.locks && may_lack_acknowledged_changes(*ledger);
  const bool may_miss_a_version = ledger->doubt != 0 && rests_on_other_versions(cluster, grounds);
  if (!may_miss_a_lock && !may_miss_a_version) co_return ok();
  FC_CO_ASSIGN(const catalog::Bucket bucket, co_await cluster.ask([&] {
    return cluster.catalog->buckets().find(std::string(grounds.bucket));
  }));
  if (bucket.versioning == catalog::Versioning::kNever) co_return ok();
  if (!may_miss_a_lock) co_return co_await await_comparison(cluster);
  co_return fail(unseen_may_hold("locks in this bucket"));
}

Task<Result<>> make_named_change(Writing& writing, Ownership::Change change,
                                 std::string_view bucket, std::string_view key,
                                 catalog::VersionId version, const Commit& commit,
                                 Grounds grounds) {
  Cluster& cluster = writing.cluster;
  // Encryption may begin while the change waits, and give the key another subject.
  if (cluster.keys.await_root()) FC_CO_TRY(co_await admit(cluster, change));
  co_return co_await make_change(writing, change, cluster.subject_of(bucket, key, version), commit,
                                 grounds);
}

Task<Result<>> make_deletions_durable(Writing& writing) {
  Cluster& cluster = writing.cluster;
  FC_CO_TRY(co_await report_delivered(writing));
  FC_CO_ASSIGN(const std::vector<catalog::Record> waiting, co_await cluster.ask([&] {
    return cluster.catalog->records().waiting_deletions();
  }));
  for (std::size_t first = 0; first < waiting.size(); first += kDeletionsAtOnce) {
    std::vector<Task<Result<>>> deliveries;
    for (std::size_t i = first; i < std::min(first + kDeletionsAtOnce, waiting.size()); ++i)
      deliveries.push_back(make_durable(writing, waiting[i]));
    FC_CO_TRY(co_await all_succeed(std::move(deliveries)));
  }
  co_return ok();
}

Task<Result<>> make_change(Writing& writing, Ownership::Change change, Id subject,
                           const Commit& commit, Grounds grounds) {
  Cluster& cluster = writing.cluster;
  FC_CO_TRY(co_await admit(cluster, change));
  FC_CO_TRY(check_backends_in_service(cluster));
  FC_CO_TRY(as_unavailable(co_await cluster.ownership.await_recent_mark()));
  FC_CO_TRY(co_await vouch_for(cluster, subject, grounds));

  const auto pin = cluster.requests.pin();
  cluster.ownership.note_change();  // Again: a mark that was made meanwhile has not seen it.
  FC_CO_ASSIGN(std::optional<catalog::Record> record,
               co_await cluster.ask([&] { return commit(cluster.timeline.now()); }));
  if (record) FC_CO_TRY(co_await make_durable(writing, std::move(*record)));
  // A process that has stood still may have been replaced meanwhile.
  const Result<> still = co_await cluster.ownership.permit(Ownership::Change::kRemoval);
  if (still) co_return ok();
  co_return fail(Code::kUnavailable,
                 "the change was made, but may not last: " + still.error().message);
}

}  // namespace farcache::store
