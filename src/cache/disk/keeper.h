#pragma once

#include "cache/disk/disk_state.h"

namespace farcache::cache {

// The one thread that writes to the cache's folder. It loads the index, writes the backlog, and
// opens the folder again if that goes away. Returns once `state.stopping`.
void keep_disk(DiskState& state, const Id& deployment);

}  // namespace farcache::cache
