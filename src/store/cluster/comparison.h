#pragma once

#include "store/cluster/walks.h"

// Comparing the records on the backends with the catalog. Marks are written seldom, so only this
// can tell a catalog that crashed from a backup that was made just before.
namespace farcache::store {

enum class Agreement {
  kKnown,    // The catalog has the newest change, or a later one.
  kUnclear,  // It may not, but backends that could tell are away or unseen, or the record is
             // damaged.
  kBehind,   // It does not. The ledger then says so, until the catalog is recovered.
};
Task<Result<Agreement>> compare_subject(Cluster& cluster, SubjectView view,
                                        const MergedListing& listing);

// The same, for a job: it fails if the catalog is behind, and else says whether it knows.
Task<Result<bool>> knows_subject(Cluster& cluster, SubjectView view, const MergedListing& listing);

// Lists one subject anew, and fails unless the catalog is known not to be behind on it.
Task<Result<>> check_subject(Cluster& cluster, Id subject);

// While the ledger has a doubt: compares every subject, and ends the doubt if all were in sight.
Task<Result<>> resolve_doubt(Cluster& cluster);

// Whether its subject may have been deleted since, so long ago that no record says so.
bool may_be_forgotten(const Ledger& ledger, const catalog::Record& record);

Error behind_error();

}  // namespace farcache::store
