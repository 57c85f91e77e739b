#pragma once

#include "store/maintenance/jobs.h"
#include "store/maintenance/listing.h"
#include "store/maintenance/maintenance.h"

namespace farcache::store {

// Held by whoever moves or removes the chunks of live blobs.
inline const std::string kChunksLock = "chunks";

// One run of a maintenance job: its report, pace and progress.
class Job {
 public:
  // `counts` are the report's, in order.
  Job(Maintenance& shared, JobOptions settings, std::span<const std::string_view> counts);

  // Does nothing if the report has no such count, since jobs share their steps.
  void add(std::string_view count, std::uint64_t amount = 1);
  void problem(std::string text);
  void report_unlisted(const MergedListing& listing);
  void progress(std::string_view phase, double fraction) const;
  // Ids are uniform, so an id tells how far a scan is.
  void progress(std::string_view phase, const Id& reached) const;

  // Waits as long as moving `bytes` should take. Fails once the store is stopping.
  Task<Result<>> pace(std::uint64_t bytes);
  // How many bytes of stripes to work on at once.
  [[nodiscard]] std::uint64_t batch_bytes() const;

  Task<Result<std::shared_ptr<catalog::Lock>>> wait_for_lock(std::string name);

  Maintenance& maintenance;
  Cluster& cluster;
  const JobOptions options;
  Report report;

 private:
  Instant paced_until_;
};

// Null if another holds it.
Task<Result<std::shared_ptr<catalog::Lock>>> try_lock(Cluster& cluster, std::string name);
Task<Result<>> check_still_held(Cluster& cluster, catalog::Lock& lock);

Task<Result<>> check_not_recovering(Cluster& cluster);

Task<Result<std::optional<std::string>>> cluster_value(Cluster& cluster, std::string name);
Task<Result<>> set_cluster_value(Cluster& cluster, std::string name,
                                 std::optional<std::string> value);

// Runs them at once, and returns the first failure.
Task<Result<>> all_succeed(std::vector<Task<Result<>>> tasks);

}  // namespace farcache::store
