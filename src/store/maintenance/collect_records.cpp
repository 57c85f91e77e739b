#include "store/maintenance/collect_records.h"

#include <fmt/core.h>

#include "store/format/names.h"
#include "store/maintenance/walks.h"
#include "store/writing/records.h"

namespace farcache::store {
namespace {

// However short the grace: a write of an older record may still land, and would revive the key.
constexpr Duration kLeastDeletionMemory = std::chrono::hours(1);
constexpr std::size_t kMostDoubtsChecked = 20;

class RecordCollector {
 public:
  RecordCollector(Job& job, WallTime horizon)
      : job_(job),
        cluster_(job.cluster),
        horizon_(horizon),
        began_(cluster_.runtime.wall_time()),
        listing_(cluster_, records_prefix(cluster_.deployment)),
        batch_(job) {}

  Task<Result<std::set<Id>>> run() {
    const SubjectVisitor visit = [this](const SubjectView& view) { return visit_subject(view); };
    FC_CO_TRY(co_await walk_subjects(job_, "collecting records", listing_, visit));
    FC_CO_TRY(listing_.check_sees_every_record());
    FC_CO_TRY(co_await batch_.flush());
    job_.report_unlisted(listing_);
    FC_CO_TRY(co_await report_old_catalog());
    co_return std::move(kept_blobs_);
  }

 private:
  using Version = SubjectView::Version;

  Task<Result<>> visit_subject(const SubjectView& view) {
    FC_CO_TRY(listing_.check_sees_every_record());
    if (view.listed.empty()) co_return ok();
    const catalog::Record& newest = view.listed.back().named;
    const catalog::Sequence known = view.current ? view.current->sequence : 0;
    if (!newest.deleted && newest.sequence > known)
      co_return co_await keep_blobs_of(view.listed.back());

    const bool agreed = view.current ? newest.sequence == known : newest.deleted;
    const WallTime made = from_unix_us(newest.sequence);
    if (!agreed || made >= horizon_) co_return ok();
    const bool forget =
        newest.deleted && listing_.failures().empty() && made < horizon_ - kLeastDeletionMemory;
    if (view.listed.size() == 1 && !forget) co_return ok();
    co_return co_await batch_.add(remove_versions(view.listed, forget), 0);
  }

  // A deletion's record goes last, and only once all that it hides is gone.
  Task<Result<>> remove_versions(std::vector<Version> versions, bool newest_too) {
    const std::uint64_t failures_before = job_.report.count("removals_failed");
    for (const Version& version : versions) {
      const bool is_newest = &version == &versions.back();
      if (is_newest && (!newest_too || job_.report.count("removals_failed") > failures_before))
        break;
      std::vector<Task<Result<>>> removals;
      for (const BackendId copy : version.copies) {
        removals.push_back(collect_file(
            job_, {record_name(cluster_.deployment, version.named), 0, copy}, "records_removed"));
      }
      FC_CO_TRY(co_await all_succeed(std::move(removals)));
    }
    co_return ok();
  }

  Task<Result<>> keep_blobs_of(Version version) {
    const Result<catalog::Record> record = co_await read_any_copy(cluster_, version);
    if (!record) {
      // A write that is landing just now has blobs that the catalog knows.
      if (from_unix_us(version.named.sequence) >= began_) co_return ok();
      co_return fail(record.error().code,
                     "cannot tell which chunks a record needs: " + record.error().message);
    }
    FC_CO_ASSIGN(const auto decoded, catalog::decode_record(*record));
    if (const auto* object = std::get_if<catalog::Object>(&decoded)) {
      for (const catalog::Part& part : object->parts) kept_blobs_.insert(part.blob.id);
      if (doubts_.size() < kMostDoubtsChecked) doubts_.push_back(*object);
    }
    co_return ok();
  }

  // A change made during the pass also looks newer than the catalog, so look again before warning.
  Task<Result<>> report_old_catalog() {
    if (!doubts_.empty() && !job_.options.dry_run)
      FC_CO_TRY(co_await flush_outbox(job_.maintenance.writing, cluster_.runtime.wall_time()));
    for (const catalog::Object& object : doubts_) {
      const auto known = co_await cluster_.ask(
          [&] { return cluster_.catalog->objects().find(object.bucket, object.key); });
      if (known.is(Code::kUnavailable)) co_return fail(known.error());
      if (known && known->sequence >= object.sequence) continue;
      const std::vector<Version> now =
          co_await list_versions(cluster_, catalog::subject_of(object.bucket, object.key));
      if (now.empty() || now.back().named.sequence != object.sequence) continue;
      job_.problem(
          fmt::format("the backends have a newer {} in bucket {} than the catalog, and it was "
                      "kept. If the catalog "
                      "came from a backup, run `farcache recover` with an empty one",
                      quote(object.key), object.bucket));
    }
    co_return ok();
  }

  Job& job_;
  Cluster& cluster_;
  const WallTime horizon_;
  const WallTime began_;
  MergedListing listing_;
  Batch batch_;
  std::set<Id> kept_blobs_;
  std::vector<catalog::Object> doubts_;
};

}  // namespace

Task<Result<std::set<Id>>> collect_records(Job& job, WallTime horizon) {
  RecordCollector collector(job, horizon);
  co_return co_await collector.run();
}

Task<Result<>> collect_file(Job& job, ListedFile file, std::string_view count) {
  Member& member = *job.cluster.fleet.find(file.backend);
  Result<> removed;
  if (member.down()) {
    removed = fail(Code::kUnavailable, "it is down");
  } else if (!job.options.dry_run) {
    removed = co_await member.backend.remove(file.name);
  }
  if (removed) {
    job.add(count);
    job.add("bytes_removed", file.size);
  } else {
    job.add("removals_failed");
    job.problem("backend " + member.info.name + " did not remove some files");
  }
  co_return ok();
}

}  // namespace farcache::store
