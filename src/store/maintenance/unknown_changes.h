#pragma once

#include "store/maintenance/job.h"

namespace farcache::store {

// Looks on blank or outdated backends for changes that the catalog lacks. They may be of keys
// whose deletion has since been forgotten, or the only trace of acknowledged writes, and nothing
// tells which. So it refuses if there are any, unless the job's options say what to do. A merge
// that would cost what the catalog has also takes `accept_loss`.
// Returns the backends whose changes the catalog is to take in.
Task<Result<std::set<const Member*>>> settle_unknown_changes(Job& job,
                                                             std::vector<Member*> members);

}  // namespace farcache::store
