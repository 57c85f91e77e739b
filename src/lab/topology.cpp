#include "lab/topology.h"

#include <algorithm>

namespace farcache::lab {

Topology paper_topology() {
  constexpr int kBucketsPerRegion = 3;
  const std::vector<std::pair<std::string, std::vector<float>>> regions = {
      {"tokyo", {479.3F, 513.2F, 794.7F}},   {"ohio", {345.5F, 338.4F, 129.0F}},
      {"ireland", {686.3F, 663.2F, 631.5F}}, {"sao-paulo", {803.9F, 786.9F, 705.5F}},
      {"oregon", {128.3F, 158.3F, 302.6F}},  {"california", {179.3F, 84.7F, 355.7F}},
  };
  Topology topology{.sites = {"victoria", "san-francisco", "toronto"}};
  for (const auto& [region, latency_ms] : regions) {
    for (int bucket = 1; bucket <= kBucketsPerRegion; ++bucket) {
      topology.backends.push_back({region + "-" + std::to_string(bucket), region, latency_ms});
    }
  }
  return topology;
}

std::vector<policy::PlacementTarget> placement_targets(const Topology& topology) {
  const auto& backends = topology.backends;
  std::vector<policy::PlacementTarget> targets;
  for (const Topology::Backend& backend : backends) {
    const auto first = std::ranges::find(backends, backend.zone, &Topology::Backend::zone);
    targets.push_back(
        {.zone = static_cast<int>(first - backends.begin()), .latency_ms = backend.latency_ms});
  }
  return targets;
}

}  // namespace farcache::lab
