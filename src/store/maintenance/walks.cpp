#include "store/maintenance/walks.h"

#include <fmt/core.h>

#include "store/format/names.h"
#include "store/format/record_file.h"

namespace farcache::store {
namespace {

constexpr std::size_t kCatalogPage = 500;
constexpr std::size_t kMostBatchItems = 64;
// Longer than a command's poll for the lock, so that a background job cannot starve it.
constexpr Duration kLockHandover = std::chrono::milliseconds(100);

Id id_of(const catalog::StoredBlob& stored) { return stored.blob.id; }
Id id_of(const catalog::Record& record) { return record.subject; }

// Joins a table of the catalog with a listing. `visit` gets a row, a group, or both.
template <typename Row, typename Table, typename Visit>
Task<Result<>> join(Job& job, std::string phase, Table& table, MergedListing* listing, Id after,
                    Visit visit) {
  std::optional<FileGroup> group;
  if (listing != nullptr) group = co_await listing->next();
  std::vector<Row> page;
  std::size_t position = 0;
  for (bool more_rows = true;;) {
    if (position == page.size() && more_rows) {
      FC_CO_ASSIGN(page, co_await job.cluster.ask([&] { return table.scan(after, kCatalogPage); }));
      position = 0;
      more_rows = page.size() == kCatalogPage;
      if (!page.empty()) after = id_of(page.back());
    }
    Row* row = position < page.size() ? &page[position] : nullptr;
    if (row == nullptr && !group) co_return ok();
    const Id id = row == nullptr || (group && group->id < id_of(*row)) ? group->id : id_of(*row);
    const bool has_row = row != nullptr && id_of(*row) == id;
    const bool has_group = group && group->id == id;

    job.progress(phase, id);
    FC_CO_TRY(co_await job.pace(0));
    std::vector<ListedFile> files;
    if (has_group) files = std::move(group->files);
    FC_CO_TRY(co_await visit(id, has_row ? row : nullptr, files));
    if (has_row) ++position;
    if (has_group) group = co_await listing->next();
  }
}

std::vector<SubjectView::Version> versions_in(const Cluster& cluster,
                                              const std::vector<ListedFile>& files) {
  std::vector<SubjectView::Version> versions;
  for (const ListedFile& file : files) {
    const auto named = parse_record_name(cluster.deployment, file.name);
    if (!named) continue;
    if (versions.empty() || versions.back().named != *named) versions.push_back({*named});
    versions.back().copies.push_back(file.backend);
  }
  return versions;
}

}  // namespace

Task<Result<>> walk_blobs(Job& job, std::string phase, MergedListing* listing, Id after,
                          BlobVisitor visit) {
  BlobView view;
  const auto visit_blob = [&](const Id& id, catalog::StoredBlob* row,
                              std::vector<ListedFile>& files) {
    view = {.id = id};
    if (row != nullptr) {
      view.blob = std::make_shared<const catalog::Blob>(std::move(row->blob));
      view.released = row->released;
    }
    for (ListedFile& file : files) {
      if (const auto chunk = parse_chunk_name(job.cluster.deployment, file.name)) {
        view.chunks[{chunk->stripe.stripe, chunk->index}].push_back(std::move(file));
      }
    }
    return visit(view);
  };
  co_return co_await join<catalog::StoredBlob>(job, std::move(phase), job.cluster.catalog->blobs(),
                                               listing, after, visit_blob);
}

Task<Result<>> walk_subjects(Job& job, std::string phase, MergedListing& listing,
                             SubjectVisitor visit) {
  SubjectView view;
  const auto visit_subject = [&](const Id& id, catalog::Record* row,
                                 std::vector<ListedFile>& files) {
    view = {.id = id, .listed = versions_in(job.cluster, files)};
    if (row != nullptr) view.current = std::move(*row);
    return visit(view);
  };
  const Id from_the_start;
  co_return co_await join<catalog::Record>(job, std::move(phase), job.cluster.catalog->records(),
                                           &listing, from_the_start, visit_subject);
}

Task<std::vector<SubjectView::Version>> list_versions(Cluster& cluster, Id subject) {
  MergedListing listing(cluster, records_prefix(cluster.deployment), subject);
  const std::optional<FileGroup> group = co_await listing.next();
  co_return versions_in(cluster, group ? group->files : std::vector<ListedFile>());
}

Task<Result<catalog::Record>> read_record(Cluster& cluster, catalog::Record named, BackendId from) {
  Member& member = *cluster.fleet.find(from);
  const std::string name = record_name(cluster.deployment, named);
  FC_CO_ASSIGN(const Buffer stored, co_await member.backend.get(name));
  Result<catalog::Record> record =
      unframe_record(cluster.deployment, std::move(named), stored.view());
  if (!record) {
    record.error().message =
        fmt::format("backend {}: {}: {}", member.info.name, name, record.error().message);
  }
  co_return record;
}

Task<Result<catalog::Record>> read_any_copy(Cluster& cluster, SubjectView::Version version) {
  std::optional<Error> failure;
  for (const BackendId from : version.copies) {
    Result<catalog::Record> record = co_await read_record(cluster, version.named, from);
    if (record) co_return record;
    // It is lost only if every copy is known to be.
    if (!failure || !(record.is(Code::kCorrupt) || record.is(Code::kNotFound)))
      failure = record.error();
  }
  co_return fail(*failure);
}

Task<Result<>> Batch::add(Task<Result<>> work, std::uint64_t bytes) {
  work_.push_back(std::move(work));
  bytes_ += bytes;
  if (work_.size() < kMostBatchItems && bytes_ < job_.batch_bytes()) co_return ok();
  co_return co_await flush();
}

Task<Result<>> Batch::flush() {
  if (work_.empty()) co_return ok();
  const bool locks = !lock_name_.empty() && !job_.options.dry_run;
  if (locks) {
    FC_CO_ASSIGN(lock_, co_await job_.wait_for_lock(lock_name_));
  }
  std::vector<Task<Result<>>> work = std::move(work_);
  work_.clear();
  const Result<> outcome = co_await all_succeed(std::move(work));
  lock_.reset();
  FC_CO_TRY(outcome);
  if (locks && job_.options.background) co_await job_.cluster.tasks.pause(kLockHandover);
  co_return co_await job_.pace(std::exchange(bytes_, 0));
}

}  // namespace farcache::store
