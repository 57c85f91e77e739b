#pragma once

#include "store/maintenance/batch.h"
#include "store/maintenance/safeguards.h"

namespace farcache::store {

// Copies what the backends hold into the catalog. Nothing that the catalog has is made older.
class Restoration {
 public:
  enum class Source {
    kAllBackends,
    kReturnedBackends,  // Which the last recovery missed.
  };
  explicit Restoration(Job& job, Source source = Source::kAllBackends)
      : job_(job), cluster_(job.cluster), source_(source), batch_(job), safeguards_(job) {}

  // Takes the subject's newest good record, and counts what it holds then.
  Task<Result<>> take(SubjectView view);
  // For a subject whose newest record the catalog has.
  Task<Result<>> review(SubjectView view);
  // Takes its newest record, if that is good, though the catalog has a higher sequence.
  Task<Result<>> take_instead(SubjectView view);
  // Takes out objects and buckets that have no record. Each returns if one turns up. Unless the
  // records are `surely` gone, only an object whose chunks are gone too is taken out.
  Task<Result<>> drop(std::vector<catalog::Record> recordless, bool surely);
  Task<Result<>> finish_records();

  // Finds the chunks of every live blob in `listing`, and queues the stripes that lack some. With
  // `gaps_only`, which is safe beside other jobs, a chunk that has a place keeps it.
  Task<Result<>> locate_chunks(MergedListing& listing, bool gaps_only);

  [[nodiscard]] bool changed_anything() const { return changed_; }
  [[nodiscard]] bool lacks_chunks() const { return lacks_chunks_; }
  [[nodiscard]] std::optional<int> least_parity() const { return least_parity_; }

 private:
  Task<Result<>> take_newest(SubjectView view, int relistings);
  Task<Result<catalog::Record>> read_version(SubjectView::Version version);
  Task<Result<>> keep(catalog::Record record);
  Result<> count(const catalog::Record& record);
  Task<Result<>> store_records();
  Task<Result<bool>> expunge(catalog::Record record, bool surely);
  Result<> create_bucket(const std::string& name);
  Task<Result<>> create_missing_buckets();
  Task<Result<>> reopen_lost_stripes();
  Task<BackendId> choose_copy(const Stripe& stripe, int index, std::vector<ListedFile> files);
  Task<Result<>> locate_blob(BlobView view, bool gaps_only);

  Job& job_;
  Cluster& cluster_;
  const Source source_;
  Batch batch_;
  Safeguards safeguards_;
  std::vector<catalog::Record> records_;
  std::set<Id> lost_blobs_;
  std::optional<int> least_parity_;
  bool changed_ = false;
  bool lacks_chunks_ = false;
};

}  // namespace farcache::store
