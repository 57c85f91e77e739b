#pragma once

#include "store/maintenance/job.h"

namespace farcache::store {

// More than the time from a mark to the last change before the next.
inline constexpr Duration kUnmarkedTime = std::chrono::minutes(20);

// Whether it is a compliance retention that runs on by both clocks, so that no catalog can have
// rightly removed its version. The watched time that a recovery finds is that of a mark.
bool cannot_have_ended(const catalog::Protection& lock, const catalog::Moment& now);

// Whether `other` is the same version, and its retention ends no sooner.
bool keeps_retention_of(const catalog::Object& held, const catalog::Object& other,
                        const catalog::Moment& now);

// No request can end a compliance retention early, or turn off a bucket's versioning or locks. A
// record that does so is from a catalog that did not know of them: a clone, or one that was
// recovered without some backends. This puts back what such a record would take, and reports it.
class Safeguards {
 public:
  explicit Safeguards(Job& job) : job_(job), cluster_(job.cluster) {}

  // The catalog's record under a sequence that outranks `incoming`, or else `incoming`.
  Result<catalog::Record> choose(const std::optional<catalog::Record>& present,
                                 catalog::Record incoming);
  // Compares a subject's newest record with its others, if it is a bucket. `has_returned` says that
  // some of those are on backends that the last recovery missed.
  Task<Result<>> review(SubjectView view, catalog::Record newest, bool has_returned);
  // Once the records are in the catalog. Its changes wait in the outbox.
  Result<> apply();

 private:
  struct Mend {
    catalog::Bucket from;
    bool whole = false;
  };

  Job& job_;
  Cluster& cluster_;
  std::vector<catalog::Object> versions_;
  std::vector<Mend> buckets_;
};

// That of a bucket which stands in for one whose record may be on unseen backends.
catalog::Sequence stand_in_sequence(const Ledger& ledger);

}  // namespace farcache::store
