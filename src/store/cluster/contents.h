#pragma once

#include "store/cluster/cluster.h"

namespace farcache::store {

// Lists the first files of a place that has no label, and compares them with the catalog.
Task<Result<Papers::Contents>> sample_contents(Cluster& cluster, Member& member);

}  // namespace farcache::store
