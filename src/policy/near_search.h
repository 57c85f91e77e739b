#pragma once

#include <span>
#include <vector>

namespace farcache::policy {

struct NearZone {
  int room = 0;                   // The most chunks of one stripe that it may take.
  std::vector<float> latency_ms;  // From each site.
};

// Ways to give each of `chunks` chunks a zone so that the mean, over the sites, of the latency of
// the `needed`-th fastest chunk is within a few percent of the least that was found. Each lists
// the zones nearest first. Drawing from them evenly shares the load. The work is bounded.
std::vector<std::vector<int>> near_layouts(std::span<const NearZone> zones, int needed, int chunks);

}  // namespace farcache::policy
