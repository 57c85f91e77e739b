#pragma once

#include "store/cluster/cluster.h"
#include "store/format/names.h"

// A backend may apply a removal long after its time-out, or its sender's death, and by then the
// chunk may have been moved there again. So each removal of a live chunk's copy is noted in the
// catalog until it is answered.
namespace farcache::store {

// The backends on which such a removal of the chunk may still land.
Task<Result<std::set<BackendId>>> unanswered_removals(Cluster& cluster, ChunkName chunk);
Task<Result<>> note_removal(Cluster& cluster, ChunkName chunk, BackendId from, bool unanswered);
// Forgets those that are too old to land.
Task<Result<>> prune_unanswered_removals(Cluster& cluster);

}  // namespace farcache::store
