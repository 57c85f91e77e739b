#pragma once

#include <atomic>
#include <map>

#include "store/maintenance/census.h"
#include "store/status.h"
#include "store/writing/writing.h"

namespace farcache::store {

// What the jobs of one store share. Each member is thread-safe.
struct Maintenance {
  Maintenance(Writing& writes, const MaintenanceOptions& settings)
      : cluster(writes.cluster), writing(writes), options(settings) {}

  Cluster& cluster;
  Writing& writing;
  const MaintenanceOptions options;
  CensusTaker census{cluster};
  Guarded<std::map<std::string, JobStatus>> jobs;
  std::atomic<std::uint64_t> repaired_stripes = 0;
};

}  // namespace farcache::store
