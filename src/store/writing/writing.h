#pragma once

#include <atomic>

#include "base/guarded.h"
#include "store/cluster/cluster.h"
#include "store/memory_budget.h"

namespace farcache::store {

// What the writes of one store share. Each member is thread-safe.
struct Writing {
  Writing(Cluster& shared, MemoryBudget& budget) : cluster(shared), memory(budget) {}

  Cluster& cluster;
  MemoryBudget& memory;
  // Still to be taken out of the outbox, which no reply waits for.
  Guarded<std::vector<catalog::Record>> records_delivered;
  std::atomic<std::uint64_t> degraded_writes = 0;
};

}  // namespace farcache::store
