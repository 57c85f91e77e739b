#pragma once

#include <set>

#include "base/guarded.h"
#include "store/cluster/cluster.h"

namespace farcache::store {

// While the catalog is being compared with the backends: the subjects of which it is known to have
// the newest record. Thread-safe.
class VouchedSubjects {
 public:
  // Lists the backends for it, once for each doubt.
  Task<Result<>> vouch_for(Cluster& cluster, Id subject);

 private:
  Guarded<std::set<std::pair<std::uint64_t, Id>>> vouched_;
};

}  // namespace farcache::store
