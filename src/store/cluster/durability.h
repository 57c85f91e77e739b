#pragma once

#include "store/cluster/cluster.h"

// How many files, and where, make something safe.
namespace farcache::store {

// How many chunks beyond K a write needs for its acknowledgement.
int required_spares(const CodingOptions& coding);

// Whether files at `locations`, of which `needed` give the whole, may be acknowledged: they have
// those spares and, unless the code has no parity, do not lie in one zone alone.
Result<> check_durable(const Cluster& cluster, std::span<const BackendId> locations, int needed);

int record_zone_limit(const Cluster& cluster);
// As many of a record's `copies` as count towards R+1: those in service, within the zone limit.
Locations counted_copies(const Cluster& cluster, const Locations& copies);
// Whether those are all that a record needs.
bool fully_copied(const Cluster& cluster, const Locations& copies);

}  // namespace farcache::store
