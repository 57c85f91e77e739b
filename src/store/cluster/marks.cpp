#include "store/cluster/marks.h"

#include <fmt/format.h>

#include "store/cluster/ask_all.h"
#include "store/cluster/overwrite.h"
#include "store/cluster/shared_values.h"
#include "store/format/names.h"

namespace farcache::store {
namespace {

constexpr Duration kClaimWait = kOwnerLease + std::chrono::seconds(5);
// Some providers take only one write a second to a name.
constexpr Duration kRewriteGap = std::chrono::seconds(1);
constexpr Duration kObjectionPoll = std::chrono::seconds(2);

Bytes owner_file_of(const Cluster& cluster, const Ledger& ledger) {
  const RootKey* root = cluster.keys.root();
  return Bytes::copy_of(encode_ledger(ledger, root == nullptr ? nullptr : &root->key));
}

// How many attempts went unanswered before it was taken.
Task<Result<int>> write_owner_file(Cluster& cluster, Member& member, Bytes contents,
                                   SharedPermission permission) {
  const backend::Terms terms{.urgency = backend::Urgency::kVital,
                             .permission = std::move(permission)};
  for (int failures = 0;;) {
    const Result<> written =
        co_await member.backend.put_once(owner_name(cluster.deployment), contents, terms);
    if (written) co_return failures;
    if (written.is(Code::kConflict)) co_return fail(written.error());
    if (++failures == backend::MonitoredBackend::kAttempts || !member.backend.answers()) {
      // So a job knows, before it reads anything, where it cannot write.
      if (!member.down())
        member.backend.writes().note_failed(contents.size(), written.error().message, true);
      co_return fail(written.error());
    }
    const Duration backoff = backend::MonitoredBackend::backoff(cluster.runtime, failures);
    co_await cluster.runtime.sleep(written.is(Code::kOverloaded) ? backoff + kRewriteGap : backoff);
  }
}

std::vector<Member*> proven_witnesses(const Cluster& cluster, const Examination& examination) {
  return cluster.fleet.where([&](const Member& member) {
    return examination.witnesses.contains(member.info.name) &&
           member.backend.trust() == backend::Trust::kFull;
  });
}

struct Takers {
  Takers(const Cluster& cluster, const Answers<int>& answers, std::string first_cause)
      : cause(std::move(first_cause)) {
    for (const auto& [id, answer] : answers) {
      if (answer) {
        names.insert(cluster.fleet.name_of(id));
      } else {
        cause = answer.error().message;
      }
    }
  }
  [[nodiscard]] bool suffice(const Ledger& ledger) const {
    return !names.empty() && is_quorum(ledger, names);
  }

  Names names;
  std::string cause;
};

}  // namespace

std::optional<Error> dispute_among_backends(const Cluster& cluster) {
  Names ahead;
  std::size_t behind = 0;
  std::size_t proven = 0;
  const auto ledger = cluster.roster.ledger();
  for (Member* member : cluster.fleet.members()) {
    const Identity identity = member->verdict().identity;
    behind += identity == Identity::kOutdated && !member->papers()->foreign_root ? 1 : 0;
    if (identity != Identity::kProven) continue;
    ++proven;
    // It may have been judged before the later mark was found, and must not be named for emptying.
    if (!cluster.roster.overtaken() || member->papers()->mark >= member->entry_in(*ledger).mark)
      ahead.insert(member->info.name);
  }
  if (ahead.empty() || behind < proven) return std::nullopt;
  return Error{
      Code::kConflict,
      fmt::format("only backends {0} show the last changes to this deployment, and {1} others seem "
                  "rolled back. Put their present disks back if you have them. If a copy of the "
                  "deployment has used {0}, and the stored codes can spare them: stop it and every "
                  "frontend, empty them and run `farcache repair`, after `farcache recover` if the "
                  "catalog is lost. Only if the others really were rolled back or replaced, run "
                  "`farcache recover --partial` and then `farcache repair --accept-loss`",
                  fmt::join(ahead, ", "), behind)};
}

Error overtaken_error(const Cluster& cluster) {
  if (std::optional<Error> dispute = dispute_among_backends(cluster)) return *dispute;
  return {Code::kConflict,
          "this catalog is not the one that last changed the backends: it is a backup or a copy, "
          "or another was recovered. It can only be read. Use the newer catalog, or stop all "
          "frontends and run `farcache recover` to bring this one up to date"};
}

Task<Result<Examination>> check_marks(Amendment& amendment) {
  Cluster& cluster = *amendment.cluster;
  FC_CO_ASSIGN(Examination examination, co_await examine_all(cluster));
  if (cluster.roster.overtaken()) co_return fail(overtaken_error(cluster));
  amendment.marks_read = examination.began;
  if (is_quorum(amendment.ledger, examination.witnesses)) co_return examination;
  const Names missing = missing_backends(cluster);
  if (!missing.empty()) {
    examination.cause = fmt::format("the configuration lacks {}", fmt::join(missing, ", "));
  }
  co_return fail(
      Code::kUnavailable,
      fmt::format(
          "{} backends cannot vouch for the catalog, which is too many; {}. If they cannot be "
          "put right, `farcache repair --accept-loss` takes back those that are blank or "
          "outdated, and goes on without the rest. If all were restored from snapshots, move the "
          "catalog away and run `farcache recover` instead",
          absent_from(amendment.ledger, examination.witnesses).size(), examination.cause));
}

Task<Result<Announcement>> announce(Amendment& amendment, const Examination& examination) {
  Cluster& cluster = *amendment.cluster;
  Ledger& ledger = amendment.ledger;
  // A mark that too few took is used again, so that the ledger need remember only two.
  if (ledger.mark == ledger.announced) ledger.mark = {ledger.mark.number + 1, cluster.random_id()};
  ledger.time = cluster.timeline.now();
  ledger.wall = cluster.runtime.wall_time();
  ledger.watched = cluster.timeline.watched();
  const std::vector<Member*> targets = proven_witnesses(cluster, examination);
  for (const Member* member : targets) {
    ledger.backends[member->info.name].note_unanswered(ledger.mark.number);
  }
  FC_CO_TRY(co_await amendment.save());

  const Bytes contents = owner_file_of(cluster, ledger);
  const auto write = [&](Member& member) {
    return write_owner_file(cluster, member, contents,
                            while_amending(amendment, member, std::nullopt));
  };
  const Answers<int> answers = co_await ask_all<int>(cluster, targets, write);
  for (const auto& [id, failures] : answers) {
    if (!failures) continue;
    BackendEntry& entry = ledger.backends[cluster.fleet.name_of(id)];
    entry.mark = ledger.mark.number;
    if (*failures == 0) entry.unanswered.pop_back();
  }
  const Takers takers(cluster, answers, examination.cause);
  Announcement announcement{.takers = takers.names.size(),
                            .reached_all = absent_from(ledger, takers.names).empty()};
  if (takers.suffice(ledger)) {
    ledger.announced = ledger.mark;
  } else {
    announcement.made = fail(Code::kUnavailable, "too few backends take files; " + takers.cause);
  }
  FC_CO_TRY(co_await amendment.save());
  co_return announcement;
}

Task<Result<bool>> claim_meets_objection(Cluster& cluster, Examination examination,
                                         bool may_go_unasked,
                                         std::function<void(double fraction)> progress) {
  const Ledger owner = *examination.newest();
  // Each keeps the mark that it has, so that the claim changes nothing else.
  const auto write = [&](Member& member) {
    const auto own = examination.owner_files.find(member.id);
    Ledger claim = own == examination.owner_files.end() ? owner : own->second;
    claim.claimed = true;
    return write_owner_file(cluster, member, owner_file_of(cluster, claim),
                            while_unchanged(cluster, examination, member));
  };
  const std::vector<Member*> targets = proven_witnesses(cluster, examination);
  const Answers<int> answers = co_await ask_all<int>(cluster, targets, write);
  const Takers takers(cluster, answers, examination.cause);
  if (takers.names.empty() || 2 * takers.names.size() < targets.size()) {
    if (may_go_unasked) co_return false;
    co_return fail(Code::kUnavailable,
                   fmt::format("cannot ask whether a frontend is still running, since too few "
                               "backends take files; {}. If they are full, stop every frontend and "
                               "job, and run `farcache recover --stopped`",
                               takers.cause));
  }

  const Instant claimed = cluster.runtime.now();
  for (Duration waited{}; waited < kClaimWait;) {
    if (progress) progress(to_seconds(waited) / to_seconds(kClaimWait));
    co_await cluster.tasks.pause(kObjectionPoll);
    if (cluster.tasks.stopping()) co_return fail(interrupted());
    waited = cluster.runtime.now() - claimed;
    FC_CO_ASSIGN(const Examination now, co_await examine(cluster, targets));
    const Ledger* newest = now.newest();
    if (newest != nullptr && newest->recency() > owner.recency()) {
      co_return true;
    }
  }
  co_return false;
}

}  // namespace farcache::store
