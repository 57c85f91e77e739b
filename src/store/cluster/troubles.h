#pragma once

#include "store/cluster/cluster.h"

namespace farcache::store {

// From what is already known. It does no I/O.
std::vector<Trouble> find_troubles(const Cluster& cluster);

}  // namespace farcache::store
