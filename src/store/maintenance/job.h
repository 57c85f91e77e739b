#pragma once

#include "store/maintenance/jobs.h"
#include "store/maintenance/maintenance.h"
#include "store/removal/remover.h"

namespace farcache::store {

// Held by whoever decides what the backends need not keep, or reads in what the catalog lacks. Take
// it before kChunksLock.
inline const std::string kSweepLock = "gc";

// For a job that changes keys. A change that only an unseen backend has would be outranked.
Result<> check_all_seen(const Cluster& cluster);

// Nothing if it has been removed. It blocks.
Result<std::optional<catalog::Object>> find_version(Cluster& cluster, const std::string& bucket,
                                                    const std::string& key,
                                                    const catalog::VersionId& version);

// For a report.
std::string describe(const catalog::Object& object);

// One run of a maintenance job: its report, pace and progress.
class Job {
 public:
  Job(Maintenance& shared, JobOptions settings, std::span<const Count> shown);

  // One of these comes first. A job that changes the backends needs a catalog that owns them, and
  // every backend under its own name.
  Task<Result<>> begin_reading();
  Task<Result<>> begin_changing();
  // One that moves chunks in bulk, to any backend but `leaving`, needs frontends that can follow.
  Task<Result<>> begin_moving(BackendId leaving);
  // Before those, for one that writes as a frontend does. Other jobs then wait for its uploads, and
  // it begins encryption.
  Task<Result<>> stand_in_for_a_frontend();
  Report finish();

  void add(Count count, std::uint64_t amount = 1) { report.counts[count] += amount; }
  void problem(std::string text);  // A repeated one counts once.
  void forget_problems();
  void report_unlisted(const MergedListing& listing);
  void progress(std::string_view phase, double fraction) const;

  // As walks.h has them, with progress.
  Task<Result<>> walk_blobs(std::string phase, MergedListing* listing, Id after, BlobVisitor visit);
  Task<Result<>> walk_subjects(std::string phase, MergedListing& listing, SubjectVisitor visit);

  // The catalog's side alone.
  Task<Result<>> walk_records(std::string phase, SubjectVisitor visit);
  // Waits as long as moving `bytes` should take. Fails once the store is stopping.
  Task<Result<>> pace(std::uint64_t bytes);
  // Null in a dry run. It reads the ledger again, which the last holder may have changed.
  Task<Result<HeldLock>> wait_for_lock(std::string name);

  Maintenance& maintenance;
  Cluster& cluster;
  const JobOptions options;
  Remover remover;
  Report report;

 private:
  Instant paced_until_;
  std::set<std::size_t> problems_seen_;  // Their hashes, since the report keeps only a few.
};

}  // namespace farcache::store
