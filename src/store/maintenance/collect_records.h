#pragma once

#include "store/maintenance/job.h"

namespace farcache::store {

// Removes the records that were superseded before `horizon`. Returns the blobs of records that are
// newer than the catalog's, as after a restore from an old backup: those must be kept.
Task<Result<std::set<Id>>> collect_records(Job& job, WallTime horizon);

// Removes a file for the collector, and counts it. A failure is a problem, not the end of the job.
Task<Result<>> collect_file(Job& job, ListedFile file, std::string_view count);

}  // namespace farcache::store
