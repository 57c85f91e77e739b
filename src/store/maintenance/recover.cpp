#include <fmt/core.h>

#include "store/cluster_keys.h"
#include "store/gather.h"
#include "store/heartbeat.h"
#include "store/maintenance/inspection.h"
#include "store/maintenance/mend.h"
#include "store/names.h"

namespace farcache::store {
namespace {

constexpr std::array<std::string_view, 6> kRecoverCounts{
    "buckets", "objects", "bytes", "stripes_to_repair", "stripes_lost", "backends_unreachable"};
constexpr std::size_t kRestoreBatch = 500;

Task<Result<>> check_recoverable(Context& context) {
  FC_CO_ASSIGN(const bool used,
               co_await context.ask([&] { return context.catalog->cluster().ever_used(); }));
  FC_CO_ASSIGN(const auto resumed, co_await cluster_value(context, keys::kRecovering));
  if (used && !resumed) {
    co_return fail(Code::kConflict,
                   "the catalog is not empty; move it away, or configure a new one");
  }
  FC_CO_ASSIGN(const bool serving, co_await any_frontend_alive(context));
  if (serving)
    co_return fail(Code::kConflict, "a frontend is serving from this catalog; stop it first");
  co_return ok();
}

Task<Result<Id>> choose_deployment(Context& context, std::optional<Id> named) {
  FC_CO_ASSIGN(const auto resumed, co_await cluster_value(context, keys::kRecovering));
  if (resumed) {
    if (named && named->hex() != *resumed) {
      co_return fail(Code::kInvalid, "the catalog holds part of deployment " + *resumed);
    }
    named = Id::parse(*resumed);
  }
  const std::set<Id> found = co_await find_deployments(context);
  if (named ? found.contains(*named) : found.size() == 1) co_return named.value_or(*found.begin());
  if (found.empty())
    co_return fail(Code::kNotFound, "no backend that answers has any of farcache's files");
  std::string ids;
  for (const Id& id : found) ids += "\n  " + id.hex();
  co_return fail(Code::kInvalid, "name one of the backends' deployments with --deployment:" + ids);
}

class Recovery {
 public:
  Recovery(Job& job, bool partial)
      : job_(job), context_(job.context), partial_(partial), batch_(job) {}

  Task<Result<>> restore_records() {
    MergedListing listing(context_, records_prefix(context_.deployment));
    const SubjectVisitor visit = [&](const SubjectView& view) -> Task<Result<>> {
      FC_CO_TRY(check_in_sight(listing));
      if (!view.listed.empty()) FC_CO_TRY(co_await batch_.add(read_newest(view.listed.back()), 0));
      if (records_.size() >= kRestoreBatch) FC_CO_TRY(co_await store_records());
      co_return ok();
    };
    FC_CO_TRY(co_await walk_subjects(job_, "reading records", listing, visit));
    FC_CO_TRY(check_in_sight(listing));
    job_.add("backends_unreachable", listing.failures().size());
    FC_CO_TRY(co_await batch_.flush());
    FC_CO_TRY(co_await store_records());
    co_return co_await create_missing_buckets();
  }

  Task<Result<>> locate_chunks() {
    MergedListing listing(context_, chunks_prefix(context_.deployment));
    const BlobVisitor visit = [&](const BlobView& view) -> Task<Result<>> {
      FC_CO_TRY(check_in_sight(listing));
      if (!view.live()) co_return ok();
      co_return co_await batch_.add(locate_blob(view), 0);
    };
    const Id from_the_start;
    FC_CO_TRY(co_await walk_blobs(job_, "finding chunks", &listing, from_the_start, visit));
    FC_CO_TRY(co_await batch_.flush());
    co_return co_await name_lost_objects(job_, lost_blobs_);
  }

 private:
  [[nodiscard]] Result<> check_in_sight(const MergedListing& listing) const {
    Result<> sees = listing.check_sees_every_record();
    if (sees || partial_) return ok();
    return fail(sees.error().code, sees.error().message + ". Use --partial to go on without them");
  }

  Task<Result<>> read_newest(SubjectView::Version version) {
    if (version.named.deleted) {
      records_.push_back(version.named);
      co_return ok();
    }
    Result<catalog::Record> record = co_await read_any_copy(context_, version);
    if (record.is(Code::kCorrupt)) {
      job_.problem("an object or bucket is left out, since no copy of its record is good: " +
                   record.error().message);
      co_return ok();
    }
    FC_CO_TRY(record);
    FC_CO_ASSIGN(const auto decoded, catalog::decode_record(*record));
    if (const auto* object = std::get_if<catalog::Object>(&decoded)) {
      job_.add("objects");
      job_.add("bytes", object->size);
      buckets_in_use_.insert(object->bucket);
    } else {
      job_.add("buckets");
    }
    records_.push_back(std::move(*record));
    co_return ok();
  }

  Task<Result<>> store_records() {
    const std::vector<catalog::Record> records = std::exchange(records_, {});
    if (job_.options.dry_run) co_return ok();
    co_return co_await context_.ask([&] { return context_.catalog->records().restore(records); });
  }

  // A bucket's creation may have been committed, and then used, without its record being copied.
  Task<Result<>> create_missing_buckets() {
    if (job_.options.dry_run) co_return ok();
    for (const std::string& name : buckets_in_use_) {
      const WallTime now = context_.runtime.wall_time();
      const auto created = co_await context_.ask(
          [&] { return context_.catalog->buckets().create({.name = name, .created = now}, now); });
      if (created.is(Code::kBucketExists)) continue;
      FC_CO_TRY(created);
      job_.add("buckets");
    }
    co_return ok();
  }

  // Of several files with one name, some may be left from failed writes, so those are read.
  Task<BackendId> choose_copy(const Stripe& stripe, int index, std::vector<ListedFile> files) {
    std::erase_if(files, [&](const ListedFile& file) {
      return file.size != coding::stored_size(stripe.chunk_size());
    });
    if (files.empty()) co_return kNowhere;
    for (std::size_t i = 0; files.size() > 1 && i < files.size(); ++i) {
      const Result<Bytes> chunk = co_await read_chunk(context_, stripe, index, files[i].backend);
      if (chunk) co_return files[i].backend;
    }
    co_return files.front().backend;
  }

  Task<Result<>> locate_blob(BlobView view) {
    Locations all;
    std::vector<catalog::Repair> entries;
    for (Stripe stripe{view.blob}; stripe.number < view.blob->stripes(); ++stripe.number) {
      policy::ChunkSet absent;
      for (int index = 0; index < stripe.width(); ++index) {
        const std::vector<ListedFile>& files = view.chunks[{stripe.number, index}];
        all.push_back(co_await choose_copy(stripe, index, files));
        absent[index] = all.back() == kNowhere;
      }
      if (context_.fleet.well_spread(std::span(all).last(stripe.width()), stripe.data_chunks()))
        continue;
      entries.push_back(repair_entry(stripe, absent));
      job_.add(entries.back().spare_chunks < 0 ? "stripes_lost" : "stripes_to_repair");
      if (entries.back().spare_chunks < 0) lost_blobs_.insert(view.id);
    }
    if (all.empty()) co_return ok();
    co_return co_await context_.ask([&]() -> Result<> {
      FC_TRY(context_.catalog->blobs().relocate({view.id, 0}, all));
      return entries.empty() ? ok() : context_.catalog->repairs().add(entries);
    });
  }

  Job& job_;
  Context& context_;
  const bool partial_;
  Batch batch_;
  std::vector<catalog::Record> records_;
  std::set<std::string> buckets_in_use_;
  std::set<Id> lost_blobs_;
};

}  // namespace

Task<Result<Report>> recover(Context& context, JobOptions options, RecoverOptions recovery) {
  Job job(context, std::move(options), kRecoverCounts);
  FC_CO_ASSIGN(const auto lock, co_await job.wait_for_lock("recover"));
  FC_CO_TRY(co_await check_recoverable(context));
  FC_CO_ASSIGN(context.deployment, co_await choose_deployment(context, recovery.deployment));
  Recovery steps(job, recovery.partial);
  if (job.options.dry_run) {
    FC_CO_TRY(co_await steps.restore_records());
    co_return std::move(job.report);
  }
  FC_CO_TRY(co_await set_cluster_value(context, keys::kRecovering, context.deployment.hex()));
  FC_CO_TRY(co_await set_cluster_value(context, keys::kDeployment, context.deployment.hex()));
  FC_CO_TRY(co_await steps.restore_records());
  FC_CO_TRY(co_await steps.locate_chunks());
  FC_CO_TRY(co_await set_cluster_value(context, keys::kRecovering, std::nullopt));
  co_return std::move(job.report);
}

}  // namespace farcache::store
