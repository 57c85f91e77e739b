#include "store/maintenance/unknown_changes.h"

#include <fmt/format.h>

#include "base/log.h"
#include "store/maintenance/safeguards.h"
#include "store/writing/key_changes.h"
#include "store/writing/records.h"

namespace farcache::store {
namespace {

constexpr std::size_t kUntrustedPage = 1000;
constexpr std::size_t kMostExamples = 3;

using NameVisitor = std::function<Task<Result<>>(const std::string&)>;

// A merged listing leaves out a backend that has not proved who it is.
Task<Result<>> walk_untrusted(Member& member, std::string prefix, NameVisitor visit) {
  for (std::string after;;) {
    FC_CO_ASSIGN(const auto page,
                 co_await member.backend.list(prefix, after, kUntrustedPage, backend::kUnproven));
    for (const backend::Entry& entry : page) FC_CO_TRY(co_await visit(entry.name));
    if (page.size() < kUntrustedPage) co_return ok();
    after = page.back().name;
  }
}

class UnknownChanges {
 public:
  // With `discards`, find() removes what it finds.
  UnknownChanges(Job& job, Member& member, std::span<Member* const> returning, bool discards)
      : job_(job),
        cluster_(job.cluster),
        member_(member),
        returning_(returning),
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
  // Those among them that a merge would lose an object or a later change by.
  [[nodiscard]] std::uint64_t harmful() const { return harmful_; }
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

  // A later record for each locked version that a merge would take away or free.
  Task<Result<>> outrank_unlockings() {
    for (const catalog::Object& object : unlocked_) {
      FC_CO_ASSIGN(const catalog::Found found, co_await cluster_.ask([&] {
        return cluster_.catalog->objects().open(object.bucket, object.key, object.version.id());
      }));
      log::warn("a locked version is kept, though a merged backend has it deleted or freed",
                {{"what", describe(object)}});
      const CommitListener nobody;
      FC_CO_TRY(co_await revise_version(job_.maintenance.writing, found.object, false, nobody));
    }
    co_return ok();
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
      co_return co_await weigh_for_merge(newest, present);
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

  Task<Result<>> weigh_for_merge(catalog::Record named, std::optional<catalog::Record> present) {
    Task<Result<bool>> judgement = present ? would_harm(named, *present) : would_hide_a_key(named);
    FC_CO_ASSIGN(const bool harms, co_await std::move(judgement));
    FC_CO_ASSIGN(const std::optional<catalog::Object> held, object_in(present));
    const catalog::Moment now = cluster_.timeline.moment();
    if (!held || !held->protection.locks(now)) {
      harmful_ += harms ? 1 : 0;
      co_return ok();
    }
    const Result<std::optional<catalog::Object>> other = co_await read_object(named);
    if (!other.is(Code::kCorrupt)) FC_CO_TRY(other);
    const bool stays_locked = !harms && other && *other &&
                              keeps_retention_of(*held, **other, now) &&
                              (*other)->protection.hold >= held->protection.hold;
    if (!stays_locked) unlocked_.push_back(*held);
    co_return ok();
  }

  // Whether a version or marker that the catalog lacks would take the place of a current object,
  // though it cannot be read or may have been removed long ago.
  Task<Result<bool>> would_hide_a_key(catalog::Record named) {
    const Result<std::optional<catalog::Object>> read = co_await read_object(named);
    if (read.is(Code::kCorrupt)) co_return false;
    FC_CO_ASSIGN(const std::optional<catalog::Object> object, read);
    if (!object) co_return false;
    const Result<catalog::Object> current = co_await cluster_.ask(
        [&] { return cluster_.catalog->objects().find(object->bucket, object->key); });
    if (current.is(Code::kNoSuchKey) || current.is(Code::kNoSuchBucket)) co_return false;
    FC_CO_TRY(current);
    if (current->version.rank > object->version.rank) co_return false;
    if (may_be_forgotten(named)) co_return true;
    co_return co_await lacks_chunks(*object);
  }

  Task<Result<bool>> is_locked(catalog::Record named) {
    const Result<std::optional<catalog::Object>> object = co_await read_object(named);
    if (object.is(Code::kCorrupt) || object.is(Code::kNotFound)) co_return false;
    FC_CO_TRY(object);
    if (!*object) co_return false;
    const catalog::Protection& protection = (*object)->protection;
    const catalog::Moment now = cluster_.timeline.moment();
    // Any other lock may have been lifted, and the version's deletion forgotten since.
    co_return may_be_forgotten(named) ? protection.binds_all(now) : protection.locks(now);
  }

  // Whether it may have been deleted so long ago that no record says so.
  [[nodiscard]] bool may_be_forgotten(const catalog::Record& named) const {
    return from_unix_us(named.sequence) < cluster_.roster.ledger()->swept_until;
  }

  Task<Result<bool>> would_harm(catalog::Record named, catalog::Record present) {
    // What was changed after a recovery is the later, whatever clock stamped what it missed.
    const auto ledger = cluster_.roster.ledger();
    if (ledger->was_recovered_since(member_.papers()->mark) &&
        from_unix_us(present.sequence) > ledger->recovered) {
      co_return true;
    }
    if (named.deleted || present.deleted) co_return false;
    const Result<std::optional<catalog::Object>> object = co_await read_object(named);
    // A merge would then take an older record, which has not been judged.
    if (object.is(Code::kCorrupt)) co_return true;
    FC_CO_TRY(object);
    if (!*object) co_return false;
    co_return co_await lacks_chunks(**object);
  }

  Task<Result<bool>> lacks_chunks(catalog::Object object) {
    for (const catalog::Part& part : object.parts) {
      FC_CO_ASSIGN(const bool readable, co_await has_enough_chunks(part.blob));
      if (!readable) co_return true;
    }
    co_return false;
  }

  Task<Result<bool>> has_enough_chunks(catalog::Blob blob) {
    MergedListing listing(cluster_, Folder::kChunks, blob.id);
    const BlobView view = co_await list_chunks(cluster_, listing);
    std::vector<policy::ChunkSet> found(blob.stripes());
    const auto note = [&](std::uint32_t stripe, int index) {
      if (stripe < found.size() && index < blob.width()) found[stripe][index] = true;
    };
    for (const auto& [chunk, files] : view.chunks) note(chunk.first, chunk.second);
    const std::string prefix = id_prefix(chunks_prefix(cluster_.deployment), blob.id);
    const NameVisitor visit = [&](const std::string& name) -> Task<Result<>> {
      if (const auto chunk = parse_chunk_name(cluster_.deployment, name))
        note(chunk->stripe.stripe, chunk->index);
      co_return ok();
    };
    for (Member* member : returning_) FC_CO_TRY(co_await walk_untrusted(*member, prefix, visit));
    co_return std::ranges::all_of(found, [&](const policy::ChunkSet& chunks) {
      return std::cmp_greater_equal(chunks.count(), blob.data_chunks);
    });
  }

  // Format version 1 kept deletions only on the backends.
  Task<bool> ends_deleted(catalog::Record newest) {
    if (newest.deleted) co_return true;
    MergedListing others(cluster_, Folder::kRecords, newest.subject);
    const std::vector<SubjectView::Version> listed = co_await list_versions(cluster_, others);
    co_return !listed.empty() && listed.back().named.deleted &&
        listed.back().named.sequence > newest.sequence;
  }

  // Nothing for a deletion or a bucket.
  Task<Result<std::optional<catalog::Object>>> read_object(catalog::Record named) {
    if (named.deleted) co_return std::nullopt;
    const SubjectView::Version version{named, {member_.id}};
    FC_CO_ASSIGN(const catalog::Record record, co_await read_any_copy(cluster_, version));
    co_return object_in(record);
  }

  Task<> name_example(catalog::Record named) {
    const Result<std::optional<catalog::Object>> read = co_await read_object(std::move(named));
    if (!read || !*read) co_return;
    examples_.push_back(fmt::format("{} in bucket {}", quote((*read)->key), (*read)->bucket));
  }

  Job& job_;
  Cluster& cluster_;
  Member& member_;
  std::span<Member* const> returning_;
  const bool discards_;
  std::uint64_t count_ = 0;
  std::uint64_t harmful_ = 0;
  std::uint64_t locked_ = 0;
  std::vector<catalog::Object> unlocked_;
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
    if (changes.harmful() > 0 && !job.options.accept_loss) {
      co_return fail(
          Code::kConflict,
          fmt::format(
              "nothing was merged, since {} changes on backend {} would replace objects with "
              "versions that cannot be read, hide them under versions or delete markers that may "
              "have been removed long ago, or undo changes made since the last recovery. "
              "Put back the other backends that you have. Failing that, `--discard` keeps what "
              "the catalog has, and `--merge --accept-loss` gives that up",
              changes.harmful(), member->info.name));
    }
    if (!job.options.dry_run) FC_CO_TRY(co_await changes.outrank_unlockings());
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
