#include "store/maintenance/readmission.h"

#include <fmt/format.h>

#include "base/log.h"
#include "store/cluster/comparison.h"
#include "store/cluster/heartbeat.h"
#include "store/cluster/labelling.h"
#include "store/cluster/marks.h"
#include "store/cluster/verdict.h"
#include "store/maintenance/restoration.h"
#include "store/maintenance/unknown_changes.h"

namespace farcache::store {
namespace {

std::vector<Member*> blank_or_outdated(const Cluster& cluster) {
  return cluster.fleet.where([](Member& member) {
    const Identity identity = member.verdict().identity;
    return (identity == Identity::kBlank || identity == Identity::kOutdated) &&
           member.backend.answers() && !member.papers()->foreign_root;
  });
}

bool is_empty_place(Member& member) {
  const std::optional<Papers> papers = member.papers();
  return !papers->label && !papers->contents.any;
}

Result<> refuse_refill(const Names& absent, const std::string& note) {
  return fail(Code::kConflict,
              fmt::format("nothing was refilled, since backends {} are empty, outdated or away, "
                          "which is more than the stored codes survive{}. Check their mounts and "
                          "urls; if their files are really lost, use --accept-loss",
                          fmt::join(absent, ", "), note));
}

Result<> check_few_enough(const Job& job, const Examination& examination) {
  const auto ledger = job.cluster.roster.ledger();
  if (job.options.accept_loss || sees_every_record(*ledger, examination.witnesses)) return ok();
  return refuse_refill(absent_from(*ledger, examination.witnesses),
                       note_on_parity(*ledger, job.cluster.coding.parity));
}

// One zone may be all that is empty, and still have had more of a stripe than its parity.
Task<Result<>> check_stripes_survive(Job& job, std::vector<Member*> members) {
  std::erase_if(members, [](Member* member) { return !is_empty_place(*member); });
  if (job.options.accept_loss || members.empty()) co_return ok();
  Names names;
  for (const Member* member : members) names.insert(member->info.name);
  const auto is_there = [&](BackendId id) {
    return std::ranges::count(members, id, &Member::id) > 0;
  };
  const BlobVisitor visit = [&](const BlobView& view) -> Task<Result<>> {
    for (Stripe stripe{view.blob}; view.live() && stripe.number < view.blob->stripes();
         ++stripe.number) {
      int listed = 0;
      for (int index = 0; index < stripe.width(); ++index)
        listed += view.chunks.contains({stripe.number, index}) ? 1 : 0;
      if (listed < stripe.data_chunks() &&
          std::ranges::count_if(stripe.locations(), is_there) > view.blob->parity_chunks)
        co_return refuse_refill(names, "");
    }
    co_return ok();
  };
  const Id from_the_start;
  MergedListing listing(job.cluster, Folder::kChunks);
  co_return co_await job.walk_blobs("listing chunks", &listing, from_the_start, visit);
}

// Whether the unknown chunks on other backends may be those of records that are still away. One
// from before a recovery may be newer than those that were recovered, and an empty one may have a
// disk.
bool hints_at_missed_records(Member& member, const Ledger& ledger) {
  if (is_empty_place(member)) return ledger.partial && member.entry_in(ledger).unseen;
  return ledger.was_recovered_since(member.papers()->mark);
}

Task<Result<>> give_up_unknown_chunks(Cluster& cluster) {
  FC_CO_ASSIGN(Amendment amendment, co_await Amendment::begin(cluster));
  if (!std::exchange(amendment.ledger.keeps_unknown_chunks, false)) co_return ok();
  co_return co_await amendment.save();
}

}  // namespace

Task<Result<>> give_up_absent_backends(Job& job) {
  Cluster& cluster = job.cluster;
  FC_CO_TRY(co_await job.begin_reading());
  if (job.options.dry_run) co_return ok();
  FC_CO_ASSIGN(const HeldLock lock, co_await job.wait_for_lock(kSweepLock));
  FC_CO_ASSIGN(Amendment amendment, co_await Amendment::begin(cluster));
  FC_CO_ASSIGN(const Examination examination, co_await examine_all(cluster));
  FC_CO_TRY(cluster.ownership.check_catalog());
  FC_CO_TRY(check_names(cluster));
  if (sees_every_record(amendment.ledger, examination.witnesses)) co_return ok();
  for (const std::string& name : absent_from(amendment.ledger, examination.witnesses)) {
    amendment.ledger.backends[name].unseen = true;
  }
  amendment.ledger.partial = true;
  co_return co_await amendment.save();
}

void report_foreign_roots(Job& job) {
  for (Member* member : job.cluster.fleet.members()) {
    const std::optional<Papers> papers = member->papers();
    if (papers && papers->foreign_root)
      job.problem(fmt::format("backend {}: {}", member->info.name, with_foreign_root().text()));
  }
}

Task<Result<>> readmit_backends(Job& job) {
  Cluster& cluster = job.cluster;
  report_foreign_roots(job);
  const bool discards = job.options.unknown_changes == JobOptions::UnknownChanges::kDiscard;
  if (blank_or_outdated(cluster).empty() && !discards) co_return ok();
  FC_CO_ASSIGN(const HeldLock lock, co_await job.wait_for_lock(kSweepLock));
  FC_CO_ASSIGN(const Examination examination, co_await examine_all(cluster));
  const std::vector<Member*> members = blank_or_outdated(cluster);
  if (!members.empty()) FC_CO_TRY(check_few_enough(job, examination));
  FC_CO_TRY(co_await check_stripes_survive(job, members));
  if (discards && !job.options.dry_run) FC_CO_TRY(co_await give_up_unknown_chunks(cluster));
  if (members.empty()) co_return ok();
  std::map<Member*, std::optional<Label>> shown;
  for (Member* member : members) shown[member] = member->papers()->label;
  FC_CO_ASSIGN(const std::set<const Member*> to_merge,
               co_await settle_unknown_changes(job, members));
  if (job.options.dry_run) {
    job.add(Count::kBackendsRefilled, members.size());
    co_return ok();
  }
  const Ownership::Amend amend = [&](Amendment& amendment) -> Task<Result<>> {
    std::vector<Member*> unchanged = blank_or_outdated(cluster);
    std::erase_if(unchanged, [&](Member* member) {
      return !shown.contains(member) || shown[member] != member->papers()->label;
    });
    Ledger& ledger = amendment.ledger;
    for (Member* member : unchanged) {
      ledger.keeps_unknown_chunks |=
          to_merge.contains(member) || (!discards && hints_at_missed_records(*member, ledger));
      ledger.backends[member->info.name].unseen |= to_merge.contains(member);
      if (ledger.encryption && ledger.encryption->plain_until != 0 && !is_empty_place(*member))
        ledger.encryption->plain_files = true;
    }
    co_return co_await relabel(amendment, unchanged);
  };
  FC_CO_TRY(co_await cluster.ownership.advance(amend));
  // An upload that ends after the survey has begun must know which of its chunks are gone.
  FC_CO_TRY(co_await await_frontends(cluster, InFlight::kNothing, cluster.timeline.now(),
                                     2 * kHeartbeatInterval));
  for (Member* member : members) {
    if (member->verdict().identity == Identity::kProven) job.add(Count::kBackendsRefilled);
  }
  co_return check_names(cluster);
}

Task<Result<bool>> absorb_unseen_backends(Job& job) {
  Cluster& cluster = job.cluster;
  const auto is_back = [&](const Member& member) {
    return member.entry_in(*cluster.roster.ledger()).unseen && !member.down();
  };
  if (job.options.dry_run || cluster.fleet.where(is_back).empty()) co_return false;
  FC_CO_ASSIGN(const HeldLock lock, co_await job.wait_for_lock(kSweepLock));
  Restoration restoration(job, Restoration::Source::kReturnedBackends);
  MergedListing records(cluster, Folder::kRecords);
  const SubjectVisitor visit = [&](const SubjectView& view) -> Task<Result<>> {
    FC_CO_ASSIGN(const bool known, co_await knows_subject(cluster, view, records));
    const bool has_newer_deletion = !view.listed.empty() && view.listed.back().named.deleted;
    if (known || (has_newer_deletion && !view.current)) co_return co_await restoration.review(view);
    co_return co_await restoration.take(view);
  };
  FC_CO_TRY(co_await job.walk_subjects("reading backends that are back", records, visit));
  FC_CO_TRY(co_await restoration.finish_records());
  MergedListing chunks(cluster, Folder::kChunks);
  FC_CO_TRY(co_await restoration.locate_chunks(chunks, true));

  const Ownership::Amend amend = [&](Amendment& amendment) -> Task<Result<>> {
    for (auto& [name, entry] : amendment.ledger.backends) {
      if (!entry.unseen || !records.listed().contains(name) || !chunks.listed().contains(name))
        continue;
      entry.unseen = false;
      log::info("the catalog has read a backend that it was recovered without",
                {{"backend", name}});
    }
    amendment.ledger.partial &= amendment.ledger.any_unseen();
    amendment.ledger.merged = cluster.timeline.now();
    co_return ok();
  };
  FC_CO_TRY(co_await cluster.ownership.advance(amend));
  co_return true;
}

}  // namespace farcache::store
