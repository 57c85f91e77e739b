#pragma once

#include "store/format/stripe.h"
#include "store/maintenance/job.h"
#include "store/maintenance/listing.h"

// Passes over the whole store in order of id, with bounded memory. Each calls `visit` for one item
// at a time, and stops at its first failure.
namespace farcache::store {

// What the catalog and the backends have under one blob's id.
struct BlobView {
  Id id;
  std::shared_ptr<const catalog::Blob> blob;  // Null if the catalog has none.
  std::optional<WallTime> released;
  // Where each chunk is listed, by stripe and index.
  std::map<std::pair<std::uint32_t, int>, std::vector<ListedFile>> chunks;

  [[nodiscard]] bool live() const { return blob && !released; }
};
using BlobVisitor = std::function<Task<Result<>>(const BlobView&)>;
// `listing` is of the chunks folder. Without one, it visits the catalog's blobs after `after`.
Task<Result<>> walk_blobs(Job& job, std::string phase, MergedListing* listing, Id after,
                          BlobVisitor visit);

// What they have of one key or bucket.
struct SubjectView {
  struct Version {
    catalog::Record named;  // Without its body.
    Locations copies;
  };
  Id id;
  std::optional<catalog::Record> current;  // The catalog's.
  std::vector<Version> listed;             // Oldest first.
};
using SubjectVisitor = std::function<Task<Result<>>(const SubjectView&)>;
// `listing` is of the records folder.
Task<Result<>> walk_subjects(Job& job, std::string phase, MergedListing& listing,
                             SubjectVisitor visit);

// One subject's versions, listed anew.
Task<std::vector<SubjectView::Version>> list_versions(Cluster& cluster, Id subject);

// The record with its body, from one backend or from the first of `copies` that gives it.
Task<Result<catalog::Record>> read_record(Cluster& cluster, catalog::Record named, BackendId from);
Task<Result<catalog::Record>> read_any_copy(Cluster& cluster, SubjectView::Version version);

// Collects work and runs it in parallel, a bounded amount at a time and at the job's pace.
class Batch {
 public:
  // With a lock's name, each batch runs under that lock, which is free in between.
  explicit Batch(Job& job, std::string lock_name = {})
      : job_(job), lock_name_(std::move(lock_name)) {}

  // `work` moves about `bytes` bytes. It may run now, with what was added before.
  Task<Result<>> add(Task<Result<>> work, std::uint64_t bytes);
  Task<Result<>> flush();

  // For the work, before each step that destroys something.
  Task<Result<>> check_lock() { return check_still_held(job_.cluster, *lock_); }

 private:
  Job& job_;
  const std::string lock_name_;
  std::shared_ptr<catalog::Lock> lock_;
  std::vector<Task<Result<>>> work_;
  std::uint64_t bytes_ = 0;
};

}  // namespace farcache::store
