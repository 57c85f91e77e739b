#include "cli/config/layout.h"

#include <algorithm>

#include "store/cluster/durability.h"

namespace farcache::cli {

int write_quorum(const store::CodingOptions& coding) {
  return coding.data + store::required_spares(coding);
}

std::vector<ZoneLoss> zone_losses(const Config& config) {
  const store::CodingOptions& coding = config.store.coding;
  std::vector<ZoneLoss> zones;
  for (const BackendConfig& backend : config.backends) {
    auto zone = std::ranges::find(zones, backend.info.zone, &ZoneLoss::zone);
    if (zone == zones.end()) zone = zones.insert(zone, {.zone = backend.info.zone});
    ++zone->backends;
  }
  std::vector<int> zone_sizes(zones.size());
  std::ranges::transform(zones, zone_sizes.begin(), &ZoneLoss::backends);
  const int limit =
      policy::least_zone_limit(zone_sizes, coding.parity, coding.data + coding.parity);

  for (ZoneLoss& zone : zones) {
    zone.most_chunks = std::min(zone.backends, limit);
    zone.readable = zone.most_chunks <= coding.parity;
    zone.leaves_two_zones = zones.size() > 2;
    zone.writable = zone.leaves_two_zones &&
                    std::ssize(config.backends) - zone.backends >= write_quorum(coding);
  }
  return zones;
}

std::string layout_remedy(const Config& config) {
  const store::CodingOptions& coding = config.store.coding;
  if (coding.parity == 0) return "set parity to at least 1";
  const int width = coding.data + coding.parity;
  return fmt::format("provide {} backends with at most {} in a zone, or raise parity", width,
                     coding.parity);
}

}  // namespace farcache::cli
