#pragma once

#include "store/maintenance/job.h"

namespace farcache::store {

// Looks on a blank or outdated backend for changes that the catalog lacks. They may be of keys
// whose deletion has since been forgotten, or the only trace of acknowledged writes, and nothing
// tells which. So it refuses if there are any, unless the job's options say what to do.
// Returns whether some are left for the catalog to take in.
Task<Result<bool>> settle_unknown_changes(Job& job, Member& member);

}  // namespace farcache::store
