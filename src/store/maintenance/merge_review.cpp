#include "store/maintenance/merge_review.h"

#include "base/log.h"
#include "store/cluster/comparison.h"
#include "store/maintenance/safeguards.h"
#include "store/writing/key_changes.h"

namespace farcache::store {
namespace {

constexpr std::size_t kUntrustedPage = 1000;

}  // namespace

Task<Result<>> walk_untrusted(Member& member, std::string prefix, NameVisitor visit) {
  for (std::string after;;) {
    FC_CO_ASSIGN(const auto page,
                 co_await member.backend.list(prefix, after, kUntrustedPage, backend::kUnproven));
    for (const backend::Entry& entry : page) FC_CO_TRY(co_await visit(entry.name));
    if (page.size() < kUntrustedPage) co_return ok();
    after = page.back().name;
  }
}

Task<Result<std::optional<catalog::Object>>> read_object_on(Cluster& cluster, const Member& member,
                                                            catalog::Record named) {
  if (named.deleted) co_return std::nullopt;
  const SubjectView::Version version{named, {member.id}};
  FC_CO_ASSIGN(const catalog::Record record, co_await read_any_copy(cluster, version));
  co_return object_in(record);
}

Task<Result<>> MergeReview::outrank_unlockings() {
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

Task<Result<>> MergeReview::weigh(catalog::Record named, std::optional<catalog::Record> present) {
  Task<Result<bool>> judgement = present ? would_harm(named, *present) : would_hide_a_key(named);
  FC_CO_ASSIGN(const bool harms, co_await std::move(judgement));
  FC_CO_ASSIGN(const std::optional<catalog::Object> held, object_in(present));
  const catalog::Moment now = cluster_.timeline.moment();
  if (!held || !held->protection.locks(now)) {
    harmful_ += harms ? 1 : 0;
    co_return ok();
  }
  const Result<std::optional<catalog::Object>> other =
      co_await read_object_on(cluster_, member_, named);
  if (!other.is(Code::kCorrupt)) FC_CO_TRY(other);
  const bool stays_locked = !harms && other && *other && keeps_retention_of(*held, **other, now) &&
                            (*other)->protection.hold >= held->protection.hold;
  if (!stays_locked) unlocked_.push_back(*held);
  co_return ok();
}

// Whether a version or marker that the catalog lacks would take the place of a current object,
// though it cannot be read or may have been removed long ago.
Task<Result<bool>> MergeReview::would_hide_a_key(catalog::Record named) {
  const Result<std::optional<catalog::Object>> read =
      co_await read_object_on(cluster_, member_, named);
  if (read.is(Code::kCorrupt)) co_return false;
  FC_CO_ASSIGN(const std::optional<catalog::Object> object, read);
  if (!object) co_return false;
  const Result<catalog::Object> current = co_await cluster_.ask(
      [&] { return cluster_.catalog->objects().find(object->bucket, object->key); });
  if (current.is(Code::kNoSuchKey) || current.is(Code::kNoSuchBucket)) co_return false;
  FC_CO_TRY(current);
  if (current->version.rank > object->version.rank) co_return false;
  if (may_be_forgotten(*cluster_.roster.ledger(), named)) co_return true;
  co_return co_await lacks_chunks(*object);
}

Task<Result<bool>> MergeReview::would_harm(catalog::Record named, catalog::Record present) {
  // What was changed after a recovery is the later, whatever clock stamped what it missed.
  const auto ledger = cluster_.roster.ledger();
  if (ledger->was_recovered_since(member_.papers()->mark) &&
      from_unix_us(present.sequence) > ledger->recovered) {
    co_return true;
  }
  if (named.deleted || present.deleted) co_return false;
  const Result<std::optional<catalog::Object>> object =
      co_await read_object_on(cluster_, member_, named);
  // A merge would then take an older record, which has not been judged.
  if (object.is(Code::kCorrupt)) co_return true;
  FC_CO_TRY(object);
  if (!*object) co_return false;
  co_return co_await lacks_chunks(**object);
}

Task<Result<bool>> MergeReview::lacks_chunks(catalog::Object object) {
  for (const catalog::Part& part : object.parts) {
    FC_CO_ASSIGN(const bool readable, co_await has_enough_chunks(part.blob));
    if (!readable) co_return true;
  }
  co_return false;
}

Task<Result<bool>> MergeReview::has_enough_chunks(catalog::Blob blob) {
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

}  // namespace farcache::store
