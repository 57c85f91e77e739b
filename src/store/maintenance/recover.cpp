#include <fmt/core.h>

#include "store/cluster/chunk_files.h"
#include "store/cluster/heartbeat.h"
#include "store/cluster/keys.h"
#include "store/format/names.h"
#include "store/maintenance/inspection.h"
#include "store/maintenance/mend.h"

namespace farcache::store {
namespace {

constexpr std::array<std::string_view, 6> kRecoverCounts{
    "buckets", "objects", "bytes", "stripes_to_repair", "stripes_lost", "backends_unreachable"};
constexpr std::size_t kRestoreBatch = 500;

Task<Result<>> check_recoverable(Cluster& cluster) {
  FC_CO_ASSIGN(const bool used,
               co_await cluster.ask([&] { return cluster.catalog->cluster().ever_used(); }));
  FC_CO_ASSIGN(const auto resumed, co_await cluster_value(cluster, keys::kRecovering));
  if (used && !resumed) {
    co_return fail(Code::kConflict,
                   "the catalog is not empty; move it away, or configure a new one");
  }
  FC_CO_ASSIGN(const bool serving, co_await any_frontend_alive(cluster));
  if (serving)
    co_return fail(Code::kConflict, "a frontend is serving from this catalog; stop it first");
  co_return ok();
}

Task<Result<Id>> choose_deployment(Cluster& cluster, std::optional<Id> named) {
  FC_CO_ASSIGN(const auto resumed, co_await cluster_value(cluster, keys::kRecovering));
  if (resumed) {
    if (named && named->hex() != *resumed) {
      co_return fail(Code::kInvalid, "the catalog holds part of deployment " + *resumed);
    }
    named = Id::parse(*resumed);
  }
  const std::set<Id> found = co_await find_deployments(cluster);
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
      : job_(job), cluster_(job.cluster), partial_(partial), batch_(job) {}

  Task<Result<>> restore_records() {
    MergedListing listing(cluster_, records_prefix(cluster_.deployment));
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
    MergedListing listing(cluster_, chunks_prefix(cluster_.deployment));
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
    Result<catalog::Record> record = co_await read_any_copy(cluster_, version);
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
    co_return co_await cluster_.ask([&] { return cluster_.catalog->records().restore(records); });
  }

  // A bucket's creation may have been committed, and then used, without its record being copied.
  Task<Result<>> create_missing_buckets() {
    if (job_.options.dry_run) co_return ok();
    for (const std::string& name : buckets_in_use_) {
      const WallTime now = cluster_.runtime.wall_time();
      const auto created = co_await cluster_.ask(
          [&] { return cluster_.catalog->buckets().create({.name = name, .created = now}, now); });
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
      const Result<Bytes> chunk = co_await read_chunk(cluster_, stripe, index, files[i].backend);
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
      if (cluster_.fleet.well_spread(std::span(all).last(stripe.width()), stripe.data_chunks()))
        continue;
      entries.push_back(repair_entry(stripe, absent));
      job_.add(entries.back().spare_chunks < 0 ? "stripes_lost" : "stripes_to_repair");
      if (entries.back().spare_chunks < 0) lost_blobs_.insert(view.id);
    }
    if (all.empty()) co_return ok();
    co_return co_await cluster_.ask([&]() -> Result<> {
      FC_TRY(cluster_.catalog->blobs().relocate({view.id, 0}, all));
      return entries.empty() ? ok() : cluster_.catalog->repairs().add(entries);
    });
  }

  Job& job_;
  Cluster& cluster_;
  const bool partial_;
  Batch batch_;
  std::vector<catalog::Record> records_;
  std::set<std::string> buckets_in_use_;
  std::set<Id> lost_blobs_;
};

}  // namespace

Task<Result<Report>> recover(Maintenance& maintenance, JobOptions options,
                             RecoverOptions recovery) {
  Cluster& cluster = maintenance.cluster;
  Job job(maintenance, std::move(options), kRecoverCounts);
  FC_CO_ASSIGN(const auto lock, co_await job.wait_for_lock("recover"));
  FC_CO_TRY(co_await check_recoverable(cluster));
  FC_CO_ASSIGN(cluster.deployment, co_await choose_deployment(cluster, recovery.deployment));
  Recovery steps(job, recovery.partial);
  if (job.options.dry_run) {
    FC_CO_TRY(co_await steps.restore_records());
    co_return std::move(job.report);
  }
  FC_CO_TRY(co_await set_cluster_value(cluster, keys::kRecovering, cluster.deployment.hex()));
  FC_CO_TRY(co_await set_cluster_value(cluster, keys::kDeployment, cluster.deployment.hex()));
  FC_CO_TRY(co_await steps.restore_records());
  FC_CO_TRY(co_await steps.locate_chunks());
  FC_CO_TRY(co_await set_cluster_value(cluster, keys::kRecovering, std::nullopt));
  co_return std::move(job.report);
}

}  // namespace farcache::store
