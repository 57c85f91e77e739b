#pragma once

#include <atomic>
#include <map>

#include "base/backoff.h"
#include "store/maintenance/census.h"
#include "store/status.h"
#include "store/streams.h"
#include "store/writing/writing.h"

namespace farcache::store {

// What the jobs of one store share. Each member is thread-safe.
struct Maintenance {
  // Between tries of background work that was billed and came to nothing.
  static constexpr Duration kFirstRetry = std::chrono::seconds(5);
  static constexpr Duration kLongestRetry = std::chrono::hours(1);

  using BlobReading = std::function<std::unique_ptr<ObjectReader>(const catalog::Blob&)>;

  Maintenance(Writing& writes, const MaintenanceOptions& settings, BlobReading reading)
      : cluster(writes.cluster),
        writing(writes),
        options(settings),
        read_blob(std::move(reading)) {}

  // Whether background work rebuilds its chunks elsewhere.
  [[nodiscard]] bool is_long_down(const Member& member) const {
    return member.down() && member.backend.down_for() >= options.rebuild_after;
  }

  Cluster& cluster;
  Writing& writing;
  const MaintenanceOptions options;
  const BlobReading read_blob;
  CensusTaker census{cluster};
  Guarded<std::map<std::string, JobStatus>> jobs;
  Guarded<std::map<catalog::StripeId, Backoff>> futile_repairs;
  Guarded<std::optional<Backoff>> futile_deliveries;
  std::atomic<std::uint64_t> repaired_stripes = 0;
};

}  // namespace farcache::store
