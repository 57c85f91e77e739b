// Each version is revised by a change like any other, on condition that it is still the one that
// was read. So what remains to be done shows in the catalog, and a run needs no cursor.
#include <fmt/format.h>

#include "store/cluster/heartbeat.h"
#include "store/cluster/shared_values.h"
#include "store/maintenance/batch.h"
#include "store/maintenance/blob_copier.h"
#include "store/writing/key_changes.h"
#include "store/writing/records.h"

namespace farcache::store {
namespace {

constexpr std::array kRewriteCounts{Count::kObjectsRewritten, Count::kPartsRewritten,
                                    Count::kBytesRewritten, Count::kRecordsRewritten,
                                    Count::kObjectsLeft};
// A larger object goes alone, since its stripes already do side by side.
constexpr std::uint64_t kLargestInABatch = 4 * kMiB;
// An object of many parts is committed this often, which is the most that an interruption loses.
constexpr std::uint64_t kBytesBetweenCommits = kGiB;
// Clients may copy an old object to a key that the pass has left behind.
constexpr int kMostRewritePasses = 5;
constexpr int kMostCommitAttempts = 16;

class Rewriting {
 public:
  explicit Rewriting(Job& job) : job_(job), cluster_(job.cluster), copier_(job), batch_(job) {}

  Task<Result<>> run() {
    FC_CO_TRY(co_await rewrite_uploads());
    for (int passes = 1;; ++passes) {
      found_work_ = false;
      FC_CO_TRY(co_await pass());
      if (!found_work_ || job_.options.dry_run) break;
      if (passes < kMostRewritePasses) continue;
      job_.problem(
          "clients keep copying or changing objects that it has yet to reach; run it again");
      co_return ok();
    }
    FC_CO_TRY(co_await rewrite_forgotten_deletions());
    if (job_.options.dry_run) co_return ok();
    co_return co_await copier_.drop_notes();
  }

 private:
  using Copies = std::map<Id, BlobCopier::Copy>;  // By the old blob.
  struct Name {
    std::string bucket;
    std::string key;
    catalog::VersionId version;
  };

  [[nodiscard]] std::uint64_t bytes_to_rewrite(const catalog::Object& object) const {
    std::uint64_t bytes = 0;
    for (const catalog::Part& part : object.parts)
      bytes += needs_rewriting(cluster_, part.blob) ? part.blob.size : 0;
    return bytes;
  }

  Task<Result<>> pass() {
    const SubjectVisitor visit = [this](const SubjectView& view) {
      return consider(*view.current);
    };
    FC_CO_TRY(co_await job_.walk_records("rewriting", visit));
    co_return co_await batch_.flush();
  }

  Task<Result<>> consider(catalog::Record record) {
    const bool is_plain = needs_rewriting(cluster_, record.sequence);
    if (record.deleted) {
      if (!is_plain) co_return ok();
      co_return co_await batch_.add(repeat_deletion(record.subject), 0);
    }
    FC_CO_ASSIGN(const auto decoded, catalog::decode_body(record));
    if (const auto* bucket = std::get_if<catalog::Bucket>(&decoded)) {
      if (!is_plain) co_return ok();
      co_return co_await batch_.add(repeat_bucket(record.subject, bucket->name), 0);
    }
    const auto& object = std::get<catalog::Object>(decoded);
    const std::uint64_t bytes = bytes_to_rewrite(object);
    if ((bytes == 0 && !is_plain) || unreadable_.contains(record.subject)) co_return ok();
    found_work_ = true;
    if (job_.options.dry_run) {
      job_.add(Count::kObjectsRewritten);
      job_.add(Count::kBytesRewritten, bytes);
      co_return ok();
    }
    // Two objects that share a blob must not each copy it.
    const Id first_blob = object.parts.empty() ? record.subject : object.parts.front().blob.id;
    const Name name{object.bucket, object.key, object.version.id()};
    const bool goes_alone = bytes > kLargestInABatch;
    if (goes_alone || claimed_.contains(first_blob)) FC_CO_TRY(co_await batch_.flush());
    if (goes_alone) co_return co_await rewrite_object(name, true);
    claimed_.insert(first_blob);
    co_return co_await batch_.add(rewrite_in_batch(name, first_blob), copier_.traffic_of(bytes));
  }

  Task<Result<>> rewrite_in_batch(Name name, Id claim) {
    const Result<> done = co_await rewrite_object(std::move(name), false);
    claimed_.erase(claim);
    co_return done;
  }

  Task<Result<std::optional<catalog::Object>>> find(const Name& name) {
    co_return co_await cluster_.ask(
        [&] { return find_version(cluster_, name.bucket, name.key, name.version); });
  }

  Task<Result<>> rewrite_object(Name name, bool paces) {
    while (true) {
      const auto pin = cluster_.requests.pin();
      FC_CO_ASSIGN(const std::optional<catalog::Object> object, co_await find(name));
      if (!object) co_return ok();
      Copies copies;
      std::uint64_t bytes = 0;
      for (const catalog::Part& part : object->parts) {
        if (bytes >= kBytesBetweenCommits || !needs_rewriting(cluster_, part.blob)) continue;
        bytes += part.blob.size;
        Result<BlobCopier::Copy> copy = co_await copier_.copy(part, paces);
        if (copy.is(Code::kCorrupt)) co_return leave_out(*object, copy.error());
        if (!copy) co_return fail(copy.error());
        copies.emplace(part.blob.id, std::move(*copy));
      }
      FC_CO_ASSIGN(const bool committed, co_await commit(name, copies));
      if (!committed) co_return ok();
      for (const auto& [old, copy] : copies) FC_CO_TRY(co_await copier_.note(copy));
      if (bytes < bytes_to_rewrite(*object)) continue;
      job_.add(Count::kObjectsRewritten);
      co_return ok();
    }
  }

  Result<> leave_out(const catalog::Object& object, const Error& cause) {
    if (cluster_.tasks.stopping()) return fail(interrupted());
    unreadable_.insert(cluster_.subject_of(object.bucket, object.key, object.version.id()));
    job_.add(Count::kObjectsLeft);
    job_.problem(fmt::format("{} was left as it is: {}", describe(object), cause.message));
    return ok();
  }

  // False if a client has replaced the object. One that only has new tags keeps them.
  Task<Result<bool>> commit(const Name& name, const Copies& copies) {
    for (int attempts = 0; attempts < kMostCommitAttempts; ++attempts) {
      FC_CO_ASSIGN(std::optional<catalog::Object> object, co_await find(name));
      if (!object) co_return false;
      bool changes = needs_rewriting(cluster_, object->sequence);
      for (catalog::Part& part : object->parts) {
        const auto copy = copies.find(part.blob.id);
        if (copy == copies.end()) continue;
        part.blob = copy->second.blob;
        changes = true;
      }
      if (!changes) co_return false;
      FC_CO_TRY(check_all_seen(cluster_));
      const CommitListener nobody;
      const Result<catalog::Changed> made =
          co_await revise_version(job_.maintenance.writing, *object, false, nobody);
      if (made.is(Code::kConflict) || made.is(Code::kNoSuchBucket)) continue;
      FC_CO_TRY(made);
      co_return true;
    }
    co_return false;
  }

  Task<Result<>> repeat(Id subject, const Commit& commit) {
    if (!job_.options.dry_run) {
      FC_CO_TRY(check_all_seen(cluster_));
      const Result<> made = co_await make_change(job_.maintenance.writing,
                                                 Ownership::Change::kAddition, subject, commit);
      if (made.is(Code::kNoSuchBucket)) co_return ok();
      FC_CO_TRY(made);
    }
    job_.add(Count::kRecordsRewritten);
    co_return ok();
  }

  Task<Result<>> repeat_deletion(Id subject) {
    const Commit bury = [&](WallTime now) {
      return cluster_.catalog->records().bury(subject, now);
    };
    co_return co_await repeat(subject, bury);
  }

  Task<Result<>> repeat_bucket(Id subject, std::string name) {
    const Commit touch = [&](WallTime now) {
      return cluster_.catalog->buckets().configure(name, "", std::nullopt, now);
    };
    co_return co_await repeat(subject, touch);
  }

  // Format version 1 kept deletions only on the backends.
  Task<Result<>> rewrite_forgotten_deletions() {
    const auto ledger = cluster_.roster.ledger();
    if (!ledger->encryption || !ledger->encryption->plain_records) co_return ok();
    MergedListing listing(cluster_, Folder::kRecords);
    const SubjectVisitor visit = [&](const SubjectView& view) -> Task<Result<>> {
      if (view.current || view.listed.empty()) co_return ok();
      const catalog::Record& newest = view.listed.back().named;
      if (!newest.deleted || !needs_rewriting(cluster_, newest.sequence)) co_return ok();
      co_return co_await batch_.add(repeat_deletion(view.id), 0);
    };
    FC_CO_TRY(co_await job_.walk_subjects("rewriting deletions", listing, visit));
    job_.report_unlisted(listing);
    co_return co_await batch_.flush();
  }

  // They go first, since each may become an object at any time.
  Task<Result<>> rewrite_uploads() {
    catalog::Catalog& catalog = *cluster_.catalog;
    FC_CO_ASSIGN(const std::vector<std::string> ids, co_await cluster_.ask([&] {
      return catalog.uploads().idle_since(WallTime::max(), std::numeric_limits<int>::max());
    }));
    for (const std::string& id : ids) {
      const auto pin = cluster_.requests.pin();
      const Result<std::vector<catalog::Part>> parts =
          co_await cluster_.ask([&] { return catalog.uploads().parts(id, 0, catalog::kMaxParts); });
      if (parts.is(Code::kNoSuchUpload)) continue;
      FC_CO_TRY(parts);
      for (const catalog::Part& part : *parts) {
        if (!needs_rewriting(cluster_, part.blob)) continue;
        const Result<> done = co_await rewrite_part(id, part);
        if (done.is(Code::kNoSuchUpload)) break;
        if (done.is(Code::kCorrupt)) {
          job_.problem(fmt::format("part {} of upload {} was left as it is: {}", part.number, id,
                                   done.error().message));
        } else if (!done.is(Code::kConflict)) {
          FC_CO_TRY(done);
        }
      }
    }
    co_return ok();
  }

  Task<Result<>> rewrite_part(std::string id, catalog::Part part) {
    if (job_.options.dry_run) {
      job_.add(Count::kBytesRewritten, part.blob.size);
    } else {
      FC_CO_ASSIGN(const BlobCopier::Copy copy, co_await copier_.copy(part, true));
      part.blob = copy.blob;
      const auto replace = [&](WallTime now) {
        return cluster_.catalog->uploads().replace_part(id, part, copy.old, now);
      };
      FC_CO_TRY(co_await change_catalog(cluster_, Ownership::Change::kAddition, replace));
    }
    job_.add(Count::kPartsRewritten);
    co_return ok();
  }

  Job& job_;
  Cluster& cluster_;
  BlobCopier copier_;
  Batch batch_;
  std::set<Id> claimed_;     // Blobs of the objects in the batch.
  std::set<Id> unreadable_;  // Subjects.
  bool found_work_ = false;
};

}  // namespace

Task<Result<Report>> rewrite(Maintenance& maintenance, JobOptions options) {
  Job job(maintenance, std::move(options), kRewriteCounts);
  FC_CO_TRY(co_await job.begin_reading());
  FC_CO_TRY(check_all_seen(job.cluster));
  if (!job.options.dry_run) FC_CO_TRY(co_await check_frontends_have_this_code(job.cluster));
  FC_CO_TRY(co_await job.stand_in_for_a_frontend());
  FC_CO_TRY(co_await job.begin_moving(kNowhere));
  FC_CO_ASSIGN(const HeldLock lock, co_await job.wait_for_lock("rewrite"));
  Rewriting steps(job);
  FC_CO_TRY(co_await steps.run());
  FC_CO_TRY(co_await report_delivered(maintenance.writing));
  co_return job.finish();
}

}  // namespace farcache::store
