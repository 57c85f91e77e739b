#pragma once

#include <map>
#include <mutex>
#include <set>

#include "policy/placement.h"
#include "store/cluster/fleet.h"

namespace farcache::store {

// From each reading site, the time in ms to fetch a chunk from each backend.
using SiteLatencies = std::map<std::string, std::map<BackendId, float>>;

// Chooses backends for new files, given their present health. Thread-safe.
class Placement {
 public:
  Placement(const Fleet& fleet, policy::PlacementMode mode);

  // K+R backends by the configured placement, with kNowhere where too few are up.
  Locations for_stripe(int data_chunks, int parity_chunks, std::uint64_t seed);

  struct SpareRequest {
    Locations taken;  // Where the other files are.
    int zone_limit = 0;
    std::set<BackendId> failed;
    std::uint64_t seed = 0;
    bool nearest = false;       // To this frontend, whatever the configured placement.
    bool within_limit = false;  // Else the zone limit gives way if it must.
    bool even_if_down = false;
  };
  // One more backend, or kNowhere.
  [[nodiscard]] BackendId spare(const SpareRequest& request) const;

  // What frontends have measured. A backend's `latency_ms` overrides it.
  void set_measured(SiteLatencies measured);
  // The mean over the sites of the time to fetch the K fastest; nothing if no site is known.
  [[nodiscard]] std::optional<double> mean_read_ms(std::span<const BackendId> locations,
                                                   int data_chunks) const;

 private:
  // These need mutex_.
  [[nodiscard]] std::vector<float> latencies_of(BackendId id) const;
  std::shared_ptr<const policy::Placer> placer_for(int data_chunks, int parity_chunks);

  const Fleet& fleet_;
  const policy::PlacementMode mode_;
  mutable std::mutex mutex_;
  SiteLatencies sites_;
  std::vector<bool> usable_;
  std::map<std::pair<int, int>, std::shared_ptr<const policy::Placer>> placers_;
};

}  // namespace farcache::store
