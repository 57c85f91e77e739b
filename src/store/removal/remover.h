#pragma once

#include "store/format/names.h"
#include "store/removal/needs.h"

namespace farcache::store {

// Held by whoever moves or removes the chunks of live blobs.
inline const std::string kChunksLock = "chunks";

// The only code that removes a file from a backend. The rule:
//
//   A file goes only from a backend that shows its own label, by a process whose catalog owns the
//   backends, and only when the backends themselves show that neither a read nor a recovery can
//   need it.
//
// Each function is one way to show that. It takes candidates, checks them itself, keeps what it
// cannot be sure of, and logs what went and why. A backend that fails a removal is only counted.
class Remover {
 public:
  struct Tally {
    std::uint64_t chunks = 0;
    std::uint64_t bytes = 0;  // Of those.
    std::uint64_t records = 0;
    std::uint64_t failures = 0;
    Names failing;
  };

  Remover(Cluster& cluster, bool dry_run) : cluster_(cluster), dry_run_(dry_run) {}

  // From now on it leaves every other backend's files.
  void confine_to(BackendId backend) { only_ = backend; }
  // Nothing goes if this lock is lost before its holder lets go of it.
  void rely_on(const HeldLock& sweep_lock) {
    sweep_lock_ = sweep_lock;
    lock_check_.reset();
  }

  // All chunks of a blob that `needs` rules out. True if none of the listed ones is left.
  Task<Result<bool>> remove_blob(BlobView view, const Needs& needs);

  // A second copy of a live chunk, if the catalog has the chunk elsewhere and that one is good, not
  // crowded, and under no unanswered removal. It is read to make sure, unless the caller has just
  // written it to `written_to`.
  Task<Result<>> remove_second_copy(ChunkName chunk, ListedFile file, HeldLock chunks_lock,
                                    BackendId written_to);

  // The records that lie below a version which was settled before `horizon`, and a draining
  // backend's copy of a record that has all its copies elsewhere.
  Task<Result<>> remove_spare_records(SubjectView view, WallTime horizon);

  // What a committed deletion would hide, for backends too full to take its record. True if every
  // backend was listed and none has such a record now, which makes the deletion durable.
  Task<Result<bool>> erase_deleted(catalog::Record deletion);

  // The records of deletions that hide nothing. Each must have been alone in `listing`, which has
  // ended, and began after a mark that every backend took: a backend that goes back to a state with
  // something to hide is then seen to be outdated.
  Task<Result<>> forget_deletions(std::vector<SubjectView::Version> deletions,
                                  const MergedListing& listing);
  // Whether a subject is such a candidate.
  static bool is_forgettable(const SubjectView& view, WallTime horizon);

  // Records on a blank or outdated backend that the catalog lacks, and an operator has given up.
  // This alone does without the backend's label, and fails if one of them stays.
  Task<Result<>> discard_changes(Member& member, std::vector<catalog::Record> changes);

  // The label and owner file of a retired backend that has no other files.
  Task<Result<bool>> remove_papers(Member& member);

  [[nodiscard]] const Tally& tally() const { return tally_; }

 private:
  enum class Kind { kChunks, kRecords, kPapers };
  // True if all of them are gone.
  Task<Result<bool>> remove(Kind kind, std::vector<ListedFile> files, std::string why,
                            HeldLock chunks_lock = nullptr);
  Task<Result<bool>> remove_version(SubjectView::Version version, std::string why);

  // Waits for a fresh reading of the marks, if it takes one. `chunks_lock` may be null.
  Task<Result<>> permit(HeldLock chunks_lock);
  Task<Result<>> check_permitted(HeldLock chunks_lock);
  Task<Result<>> check_locks(HeldLock chunks_lock);
  // With those two as its permission.
  backend::Terms while_permitted(backend::Terms terms, const HeldLock& chunks_lock);

  Cluster& cluster_;
  const bool dry_run_;
  std::optional<BackendId> only_;
  Tally tally_;
  std::weak_ptr<catalog::Lock> sweep_lock_;
  std::optional<Future<Result<>>> lock_check_;
  Instant lock_check_began_;
};

// Whether it holds any chunk or record of this deployment.
Task<Result<bool>> holds_files(Cluster& cluster, Member& member);

}  // namespace farcache::store
