#include "store/removal/needs.h"

#include <fmt/core.h>

#include "store/cluster/comparison.h"
#include "store/cluster/durability.h"
#include "store/cluster/shared_values.h"

namespace farcache::store {
namespace {

constexpr std::size_t kMostWaitingRecords = 100'000;
constexpr std::size_t kRowsAtOnce = 1000;
// Any more wait for the next run.
constexpr std::size_t kMostCondemned = 4'000'000;

Error damaged_catalog() {
  return {
      Code::kConflict,
      "the catalog is damaged, since it has objects whose chunks it takes for garbage; stop all "
      "frontends, move it away and run `farcache recover`"};
}

}  // namespace

Result<std::vector<Id>> blobs_of(const catalog::Record& record) {
  std::vector<Id> blobs;
  FC_ASSIGN(const auto object, catalog::object_in(record));
  if (object) {
    for (const catalog::Part& part : object->parts) blobs.push_back(part.blob.id);
  }
  return blobs;
}

const SubjectView::Version* settled_version(const Cluster& cluster, const SubjectView& view,
                                            WallTime before) {
  const SubjectView::Version* settled = nullptr;
  for (const SubjectView::Version& version : view.listed) {
    const bool known =
        view.current ? version.named.sequence <= view.current->sequence : version.named.deleted;
    if (known && version.named.sequence < to_unix_us(before) &&
        check_durable(cluster, version.copies, 1)) {
      settled = &version;
    }
  }
  return settled;
}

Task<Result<Needs>> Needs::begin(Cluster& cluster, WallTime horizon, bool dry_run) {
  const auto ledger = cluster.roster.ledger();
  for (const auto& [name, entry] : ledger->backends) {
    if (!entry.unseen) continue;
    co_return fail(Code::kConflict,
                   fmt::format("nothing was removed, since the catalog was recovered without "
                               "backend {} or gave it up, and it may hold changes; bring it back "
                               "and run `farcache repair`, or run `farcache drain {}`",
                               name, name));
  }
  Needs needs;
  needs.cluster_ = &cluster;
  needs.horizon_ = horizon;
  needs.dry_run_ = dry_run;
  FC_CO_ASSIGN(const auto repairs,
               co_await cluster.ask([&] { return cluster.catalog->repairs().totals(); }));
  if (repairs.unreadable_stripes > 0) {
    needs.unknown_blobs_stay_ =
        "some objects cannot be read and backends may be missing; `farcache repair` names those "
        "objects";
  } else if (ledger->keeps_unknown_chunks) {
    needs.unknown_blobs_stay_ =
        "their records may be on backends that a recovery did not see; once all have been taken "
        "back and no object is missing, run `farcache repair --discard`";
  }
  // A real run would have emptied the outbox first.
  if (dry_run) co_return needs;
  FC_CO_ASSIGN(const auto waiting,
               co_await cluster.ask([&]() -> Result<std::vector<catalog::Record>> {
                 FC_TRY(cluster.catalog->blobs().raise_fence(horizon));
                 FC_TRY(cluster.catalog->blobs().condemn_released(horizon));
                 return cluster.catalog->records().outbox(kMostWaitingRecords);
               }));
  // A record with few copies may have them all on backends that are away.
  for (const catalog::Record& record : waiting) FC_CO_TRY(needs.keep_blobs_of(record));
  if (waiting.size() == kMostWaitingRecords) {
    needs.horizon_ = std::min(horizon, from_unix_us(waiting.back().sequence));
  }
  FC_CO_TRY(co_await needs.list_condemned());
  co_return needs;
}

Task<Result<>> Needs::list_condemned() {
  const BlobVisitor visit = [this](const BlobView& view) -> Task<Result<>> {
    if (view.condemned && condemned_.size() < kMostCondemned) condemned_.push_back(view.id);
    co_return ok();
  };
  const Id from_the_start;
  co_return co_await walk_blobs(*cluster_, nullptr, from_the_start, visit);
}

Result<> Needs::keep_blobs_of(const catalog::Record& record) {
  FC_ASSIGN(const std::vector<Id> blobs, blobs_of(record));
  kept_.insert(blobs.begin(), blobs.end());
  return ok();
}

Task<Result<bool>> Needs::note(SubjectView view, const MergedListing& listing) {
  FC_CO_TRY(listing.check_sees_every_record());
  FC_CO_ASSIGN(const bool known, co_await knows_subject(*cluster_, view, listing));
  all_clear_ &= known;
  if (view.current && !condemned_.empty()) {
    FC_CO_ASSIGN(const std::vector<Id> blobs, blobs_of(*view.current));
    for (const Id& blob : blobs) {
      if (std::ranges::binary_search(condemned_, blob)) co_return fail(damaged_catalog());
    }
  }
  const SubjectView::Version* settled = settled_version(*cluster_, view, WallTime::max());
  for (const SubjectView::Version& version : view.listed) {
    const catalog::Sequence sequence = version.named.sequence;
    if (version.named.deleted || (settled != nullptr && sequence < settled->named.sequence) ||
        (view.current && sequence == view.current->sequence)) {
      continue;
    }
    const Result<catalog::Record> record = co_await read_any_copy(*cluster_, version);
    // One that is landing just now has blobs that were alive after the horizon.
    if (record.is(Code::kNotFound) || record.is(Code::kCorrupt)) continue;
    if (!record) {
      co_return fail(record.error().code,
                     "cannot tell which chunks a record needs: " + record.error().message);
    }
    FC_CO_TRY(keep_blobs_of(*record));
  }
  co_return known;
}

Result<> Needs::finish(const MergedListing& listing) {
  FC_TRY(listing.check_sees_every_record());
  finished_ = true;
  return ok();
}

Task<Result<>> Needs::check_unnamed(const std::vector<BlobView>& unknown) {
  unnamed_.clear();
  std::set<Id> ids;
  for (const BlobView& view : unknown) ids.insert(view.id);
  catalog::Catalog& catalog = *cluster_->catalog;
  Id after;
  const auto check_page = [&]() -> Result<bool> {
    FC_ASSIGN(const auto page, catalog.records().scan(after, kRowsAtOnce));
    for (const catalog::Record& record : page) {
      after = record.subject;
      FC_ASSIGN(const std::vector<Id> blobs, blobs_of(record));
      for (const Id& blob : blobs) {
        // In a dry run, which raises no fence, it may have been committed meanwhile.
        if (ids.erase(blob) == 0 || catalog.blobs().find(blob)) continue;
        return fail(damaged_catalog());
      }
    }
    return page.size() == kRowsAtOnce;
  };
  for (bool more = true; more && !ids.empty();) {
    if (cluster_->tasks.stopping()) co_return fail(interrupted());
    FC_CO_ASSIGN(more, co_await cluster_->ask(check_page));
  }
  unnamed_ = std::move(ids);
  co_return ok();
}

bool Needs::may_rule_out(const BlobView& view) const {
  if (!finished_ || kept_.contains(view.id)) return false;
  if (!view.blob)
    return all_clear_ && unknown_blobs_stay_.empty() && catalog::birth_of(view.id) < horizon_;
  return view.released && *view.released < horizon_ &&
         (dry_run_ || (view.condemned && std::ranges::binary_search(condemned_, view.id)));
}

}  // namespace farcache::store
