#pragma once

#include "store/cluster/cluster.h"
#include "store/format/stripe.h"

// Where a stripe's chunks should be. Each function returns the stripe's locations with the chunks
// that should move, and can, at their new backends.
namespace farcache::store {

// Chunks leave backends that are draining, not configured or in `abandoned`, and backends and zones
// that hold too many.
Locations plan_repair_moves(Cluster& cluster, const Stripe& stripe, policy::ChunkSet abandoned);

// Chunks that are on one of `goal`'s backends stay, and the rest take the others.
Locations plan_moves_to(const Stripe& stripe, Locations goal);

}  // namespace farcache::store
