#include "store/cluster/durability.h"

#include <fmt/core.h>

namespace farcache::store {

int required_spares(const CodingOptions& coding) {
  return std::min(coding.parity, coding.min_chunks.value_or(coding.data + 1) - coding.data);
}

Result<> check_durable(const Cluster& cluster, std::span<const BackendId> locations, int needed) {
  Locations counted(locations.begin(), locations.end());
  std::erase_if(counted, [&](BackendId id) {
    const Member* member = cluster.fleet.find(id);
    return member == nullptr || member->retired;
  });
  const int least = needed + required_spares(cluster.coding);
  if (std::ssize(counted) < least) {
    return fail(Code::kUnavailable,
                fmt::format("only {} of the {} backends that are needed", counted.size(), least));
  }
  if (cluster.coding.parity > 0 && !cluster.fleet.spans_zones(counted)) {
    return fail(Code::kUnavailable, "the backends of only one zone");
  }
  return ok();
}

int record_zone_limit(const Cluster& cluster) {
  return cluster.fleet.zone_limit(1, cluster.coding.parity);
}

Locations counted_copies(const Cluster& cluster, const Locations& copies) {
  const int limit = record_zone_limit(cluster);
  Locations counted;
  for (const BackendId id : copies) {
    const Member* member = cluster.fleet.find(id);
    if (member != nullptr && !member->draining && std::ssize(counted) <= cluster.coding.parity &&
        cluster.fleet.count_in_zone(counted, member->zone) < limit) {
      counted.push_back(id);
    }
  }
  return counted;
}

bool fully_copied(const Cluster& cluster, const Locations& copies) {
  return std::ssize(counted_copies(cluster, copies)) > cluster.coding.parity;
}

}  // namespace farcache::store
