#include "store/cluster/comparison.h"

#include "base/log.h"
#include "store/cluster/identity.h"
#include "store/cluster/shared_values.h"
#include "store/cluster/stored_ledger.h"

namespace farcache::store {
namespace {

// With only the copies on backends whose word counts.
SubjectView::Version vouched_for(const Cluster& cluster, SubjectView::Version version) {
  const auto ledger = cluster.roster.ledger();
  std::erase_if(version.copies, [&](BackendId id) {
    const Member& member = *cluster.fleet.find(id);
    return member.down() || member.retired || member.entry_in(*ledger).unseen;
  });
  return version;
}

Task<Result<>> declare_behind(Cluster& cluster, catalog::Record record) {
  FC_CO_ASSIGN(Amendment amendment, co_await Amendment::begin(cluster));
  if (std::exchange(amendment.ledger.behind, true)) co_return ok();
  log::error("the backends have a change that the catalog lacks",
             {{"subject", record.subject.hex()}, {"sequence", record.sequence}});
  co_return co_await amendment.save();
}

bool is_revived(const Ledger& ledger, const SubjectView& view,
                const SubjectView::Version& version) {
  return !view.current && may_be_forgotten(ledger, version.named);
}

// The catalog knew every key when it last forgot deletions, and has known every change since unless
// it is in doubt. A record that it lacks all the same, on so few backends that the others must have
// had it too, came with old files or a clone's, which no mark gave away.
bool is_stray(const Cluster& cluster, const SubjectView& view, const SubjectView::Version& version,
              Names witnesses) {
  const auto ledger = cluster.roster.own_ledger();
  for (const BackendId id : version.copies) witnesses.erase(cluster.fleet.name_of(id));
  return (is_revived(*ledger, view, version) || ledger->doubt == 0) &&
         sees_every_record(*ledger, witnesses);
}

// Their labels then fit no longer, and `repair` asks what is to become of their records.
Task<Result<>> declare_outdated(Cluster& cluster, Locations backends) {
  FC_CO_ASSIGN(Amendment amendment, co_await Amendment::begin(cluster));
  for (const BackendId id : backends) {
    amendment.ledger.backends[cluster.fleet.name_of(id)].instance = cluster.random_id();
  }
  FC_CO_TRY(co_await amendment.save());
  cluster.ownership.note_change();
  for (const BackendId id : backends) judge(cluster, *cluster.fleet.find(id));
  co_return ok();
}

}  // namespace

bool may_be_forgotten(const Ledger& ledger, const catalog::Record& record) {
  return from_unix_us(record.sequence) < ledger.swept_until;
}

Error behind_error() {
  return {Code::kConflict,
          "the backends have changes that this catalog lacks, so it is a backup or has lost "
          "commits. It can only be read. Stop all frontends and run `farcache recover` to bring "
          "it up to date"};
}

Task<Result<Agreement>> compare_subject(Cluster& cluster, SubjectView view,
                                        const MergedListing& listing) {
  if (view.listed.empty()) co_return Agreement::kKnown;
  const SubjectView::Version& newest = view.listed.back();
  const auto knows_newest = [&] {
    return view.current ? view.current->sequence >= newest.named.sequence : newest.named.deleted;
  };
  // Even a deletion that the catalog never saw must not outrank what comes next.
  cluster.timeline.advance_to(from_unix_us(newest.named.sequence + 1));
  if (knows_newest()) co_return Agreement::kKnown;
  // The change may have been made, and even deleted and forgotten, since either side was read.
  FC_CO_ASSIGN(view.current,
               co_await cluster.ask([&] { return cluster.catalog->records().find(view.id); }));
  if (knows_newest()) co_return Agreement::kKnown;
  const SubjectView::Version vouched = vouched_for(cluster, newest);
  if (vouched.copies.empty() || (!view.current && !listing.check_sees_every_record())) {
    co_return Agreement::kUnclear;
  }
  const Result<catalog::Record> record = co_await read_any_copy(cluster, vouched);
  if (record.is(Code::kNotFound)) {
    co_return vouched.copies == newest.copies ? Agreement::kKnown : Agreement::kUnclear;
  }
  if (record.is(Code::kCorrupt)) co_return Agreement::kUnclear;
  FC_CO_TRY(record);
  // Or its backend may have been rolled back.
  FC_CO_ASSIGN(const Examination examination, co_await examine_all(cluster));
  if (cluster.roster.overtaken()) co_return Agreement::kBehind;
  SubjectView::Version witnessed = vouched_for(cluster, vouched);
  std::erase_if(witnessed.copies, [&](BackendId id) {
    return !examination.witnesses.contains(cluster.fleet.name_of(id));
  });
  if (witnessed.copies.empty()) co_return Agreement::kUnclear;
  if (is_stray(cluster, view, witnessed, examination.witnesses)) {
    FC_CO_TRY(co_await declare_outdated(cluster, witnessed.copies));
    co_return Agreement::kUnclear;
  }
  // The backends that are away will show whether it is a stray one.
  const auto ledger = cluster.roster.own_ledger();
  if (is_revived(*ledger, view, witnessed) &&
      is_stray(cluster, view, witnessed, absent_from(*ledger, {})))
    co_return Agreement::kUnclear;
  FC_CO_TRY(co_await declare_behind(cluster, newest.named));
  co_return Agreement::kBehind;
}

Task<Result<bool>> knows_subject(Cluster& cluster, SubjectView view, const MergedListing& listing) {
  FC_CO_ASSIGN(const Agreement agreement,
               co_await compare_subject(cluster, std::move(view), listing));
  if (agreement == Agreement::kBehind) co_return fail(behind_error());
  co_return agreement == Agreement::kKnown;
}

Task<Result<>> check_subject(Cluster& cluster, Id subject) {
  MergedListing listing(cluster, Folder::kRecords, subject);
  SubjectView view{.id = subject};
  view.listed = co_await list_versions(cluster, listing);
  FC_CO_ASSIGN(view.current,
               co_await cluster.ask([&] { return cluster.catalog->records().find(subject); }));
  FC_CO_ASSIGN(const bool known, co_await knows_subject(cluster, view, listing));
  co_return known ? ok() : listing.check_sees_every_record();
}

Task<Result<>> resolve_doubt(Cluster& cluster) {
  FC_CO_ASSIGN(const HeldLock lock, co_await wait_for_lock(cluster, "comparison", nullptr));
  FC_CO_ASSIGN(const Ledger ledger, co_await read_ledger(cluster));
  if (ledger.doubt == 0 || ledger.behind) co_return ok();
  MergedListing listing(cluster, Folder::kRecords);
  const SubjectVisitor visit = [&](const SubjectView& view) -> Task<Result<>> {
    FC_CO_TRY(listing.check_sees_every_record());
    FC_CO_TRY(co_await knows_subject(cluster, view, listing));
    co_return ok();
  };
  FC_CO_TRY(co_await walk_subjects(cluster, listing, visit));
  FC_CO_TRY(listing.check_sees_every_record());

  FC_CO_ASSIGN(Amendment amendment, co_await Amendment::begin(cluster));
  if (amendment.ledger.doubt != ledger.doubt) co_return ok();
  amendment.ledger.doubt = 0;
  co_return co_await amendment.save();
}

}  // namespace farcache::store
