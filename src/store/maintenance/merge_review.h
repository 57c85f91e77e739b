#pragma once

#include "store/maintenance/job.h"

// What the records of a blank or outdated backend would do if they were taken in.
namespace farcache::store {

// A merged listing leaves out a backend that has not proved who it is.
using NameVisitor = std::function<Task<Result<>>(const std::string&)>;
Task<Result<>> walk_untrusted(Member& member, std::string prefix, NameVisitor visit);

// Nothing for a deletion or a bucket.
Task<Result<std::optional<catalog::Object>>> read_object_on(Cluster& cluster, const Member& member,
                                                            catalog::Record named);

class MergeReview {
 public:
  // `returning` are all the backends that come back with `member`.
  MergeReview(Job& job, Member& member, std::span<Member* const> returning)
      : job_(job), cluster_(job.cluster), member_(member), returning_(returning) {}

  // For a record of the backend's that is later than the catalog's `present` one.
  Task<Result<>> weigh(catalog::Record named, std::optional<catalog::Record> present);
  // How many of those a merge would lose an object or a later change by.
  [[nodiscard]] std::uint64_t harmful() const { return harmful_; }
  // Writes a later record for each locked version that a merge would take away or free.
  Task<Result<>> outrank_unlockings();

 private:
  Task<Result<bool>> would_hide_a_key(catalog::Record named);
  Task<Result<bool>> would_harm(catalog::Record named, catalog::Record present);
  Task<Result<bool>> lacks_chunks(catalog::Object object);
  Task<Result<bool>> has_enough_chunks(catalog::Blob blob);

  Job& job_;
  Cluster& cluster_;
  Member& member_;
  std::span<Member* const> returning_;
  std::uint64_t harmful_ = 0;
  std::vector<catalog::Object> unlocked_;
};

}  // namespace farcache::store
