#include "store/maintenance/unknown_changes.h"

#include <fmt/format.h>

#include "base/log.h"
#include "store/cluster/comparison.h"
#include "store/maintenance/merge_review.h"
#include "store/writing/records.h"

namespace farcache::store {
namespace {

constexpr std::size_t kMostExamples = 3;

class UnknownChanges {
 public:
  // With `discards`, find() removes what it finds.
  UnknownChanges(Job& job, Member& member, std::span<Member* const> returning, bool discards)
      : merge(job, member, returning),
        job_(job),
        cluster_(job.cluster),
        member_(member),

        discards_(discards) {}

  Task<Result<>> find() {
    std::vector<catalog::Record> versions;
    const NameVisitor visit = [&](const std::string& name) -> Task<Result<>> {
      const auto named = parse_record_name(cluster_.scheme(), name);
      if (!named) {
        plain_after_encryption_ += parse_record_name({cluster_.deployment}, name) ? 1 : 0;
        co_return ok();
      }
      if (!versions.empty() && versions.back().subject != named->subject) {
        FC_CO_TRY(co_await compare(std::exchange(versions, {})));
      }
      versions.push_back(*named);
      co_return ok();
    };
    FC_CO_TRY(co_await walk_untrusted(member_, records_prefix(cluster_.deployment), visit));
    if (!versions.empty()) FC_CO_TRY(co_await compare(std::move(versions)));
    co_return ok();
  }

  [[nodiscard]] std::uint64_t count() const { return count_; }
  // Only whoever has the backend's own keys can give up a locked version.
  [[nodiscard]] Result<> check_none_is_locked() const {
    if (locked_ == 0) return ok();
    return fail(
        Code::kConflict,
        fmt::format(
            "nothing was discarded, since backend {} has {} locked versions that the catalog "
            "lacks. `farcache repair --merge` takes them in. If a copy of the deployment wrote "
            "them, empty that backend yourself and run `farcache repair`",
            member_.info.name, locked_));
  }

  // Those of a catalog that went on without the key cannot be told from forgeries, or be merged.
  [[nodiscard]] Result<> check_none_went_on_plain() const {
    if (plain_after_encryption_ == 0) return ok();
    return fail(
        Code::kConflict,
        fmt::format(
            "nothing was refilled, since backend {} has {} plain records from after encryption "
            "began. Either they are forged, or a catalog went on without the key. Copy its objects "
            "out of a `farcache recover --partial --drill`, with a new catalog, no key and the "
            "encrypted backends out of reach. `farcache repair --discard` then gives them up",
            member_.info.name, plain_after_encryption_));
  }

  [[nodiscard]] std::string description() const {
    return fmt::format("backend {} has {} deletions and {} writes{}{}", member_.info.name,
                       deletions_, count_ - deletions_, examples_.empty() ? "" : ", such as ",
                       fmt::join(examples_, ", "));
  }

  MergeReview merge;

 private:
  // `versions` are one subject's, the oldest first.
  Task<Result<>> compare(std::vector<catalog::Record> versions) {
    const catalog::Record newest = versions.back();
    FC_CO_ASSIGN(const auto present, co_await cluster_.ask([&] {
      return cluster_.catalog->records().find(newest.subject);
    }));
    if (present && present->sequence >= newest.sequence) {
      if (!present->deleted || newest.deleted || job_.options.dry_run) co_return ok();
      // gc may have begun to forget it. What gets too few copies now gets them later in this job.
      std::ignore =
          co_await publish(job_.maintenance.writing, *present, backend::Urgency::kBackground);
      co_return ok();
    }
    cluster_.timeline.advance_to(from_unix_us(newest.sequence + 1));
    if (!present || present->deleted) {
      const bool deleted = co_await ends_deleted(newest);
      if (deleted) co_return ok();
    }
    ++count_;
    deletions_ += newest.deleted ? 1 : 0;
    if (examples_.size() < kMostExamples) co_await name_example(newest);
    if (job_.options.unknown_changes == JobOptions::UnknownChanges::kMerge)
      co_return co_await merge.weigh(newest, present);
    if (job_.options.unknown_changes != JobOptions::UnknownChanges::kDiscard) co_return ok();
    if (!discards_) {
      if (present && !present->deleted) co_return ok();
      FC_CO_ASSIGN(const bool locked, co_await is_locked(newest));
      locked_ += locked ? 1 : 0;
      co_return ok();
    }
    if (present) {
      std::erase_if(versions, [&](const auto& old) { return old.sequence <= present->sequence; });
    }
    co_return co_await job_.remover.discard_changes(member_, std::move(versions));
  }

  Task<Result<bool>> is_locked(catalog::Record named) {
    const Result<std::optional<catalog::Object>> object =
        co_await read_object_on(cluster_, member_, named);
    if (object.is(Code::kCorrupt) || object.is(Code::kNotFound)) co_return false;
    FC_CO_TRY(object);
    if (!*object) co_return false;
    const catalog::Protection& protection = (*object)->protection;
    const catalog::Moment now = cluster_.timeline.moment();
    // Any other lock may have been lifted, and the version's deletion forgotten since.
    co_return may_be_forgotten(*cluster_.roster.ledger(), named) ? protection.binds_all(now)
                                                                 : protection.locks(now);
  }

  // Format version 1 kept deletions only on the backends.
  Task<bool> ends_deleted(catalog::Record newest) {
    if (newest.deleted) co_return true;
    MergedListing others(cluster_, Folder::kRecords, newest.subject);
    const std::vector<SubjectView::Version> listed = co_await list_versions(cluster_, others);
    co_return !listed.empty() && listed.back().named.deleted &&
        listed.back().named.sequence > newest.sequence;
  }

  Task<> name_example(catalog::Record named) {
    const Result<std::optional<catalog::Object>> read =
        co_await read_object_on(cluster_, member_, std::move(named));
    if (!read || !*read) co_return;
    examples_.push_back(fmt::format("{} in bucket {}", quote((*read)->key), (*read)->bucket));
  }

  Job& job_;
  Cluster& cluster_;
  Member& member_;

  const bool discards_;
  std::uint64_t count_ = 0;

  std::uint64_t locked_ = 0;

  std::uint64_t plain_after_encryption_ = 0;
  std::uint64_t deletions_ = 0;  // Among those.
  std::vector<std::string> examples_;
};

}  // namespace

Task<Result<std::set<const Member*>>> settle_unknown_changes(Job& job,
                                                             std::vector<Member*> members) {
  using enum JobOptions::UnknownChanges;
  std::set<const Member*> to_merge;
  std::vector<std::string> found;
  for (Member* member : members) {
    if (job.options.unknown_changes != kDiscard) break;
    UnknownChanges survey(job, *member, members, false);
    FC_CO_TRY(co_await survey.find());
    FC_CO_TRY(survey.check_none_is_locked());
  }
  for (Member* member : members) {
    UnknownChanges changes(job, *member, members, job.options.unknown_changes == kDiscard);
    FC_CO_TRY(co_await changes.find());
    if (job.options.unknown_changes != kDiscard) FC_CO_TRY(changes.check_none_went_on_plain());
    if (changes.count() == 0) continue;
    found.push_back(changes.description());
    if (job.options.unknown_changes == kAsk) continue;
    log::info("the catalog lacks some changes", {{"found", found.back()}});
    if (job.options.unknown_changes != kMerge) continue;
    if (changes.merge.harmful() > 0 && !job.options.accept_loss) {
      co_return fail(
          Code::kConflict,
          fmt::format(
              "nothing was merged, since {} changes on backend {} would replace objects with "
              "versions that cannot be read, hide them under versions or delete markers that may "
              "have been removed long ago, or undo changes made since the last recovery. "
              "Put back the other backends that you have. Failing that, `--discard` keeps what "
              "the catalog has, and `--merge --accept-loss` gives that up",
              changes.merge.harmful(), member->info.name));
    }
    if (!job.options.dry_run) FC_CO_TRY(co_await changes.merge.outrank_unlockings());
    to_merge.insert(member);
    job.add(Count::kRecordsMerged, changes.count());
  }
  if (found.empty() || job.options.unknown_changes != kAsk) co_return to_merge;
  co_return fail(
      Code::kConflict,
      fmt::format(
          "nothing was refilled, since the catalog lacks some changes: {}. To take them in, "
          "put back all the backends that you have and run `farcache repair --merge`. Only "
          "if all are stale, such as writes of keys that were deleted later or a staging copy's "
          "changes, run `farcache "
          "repair --discard`",
          fmt::join(found, "; ")));
}

}  // namespace farcache::store
