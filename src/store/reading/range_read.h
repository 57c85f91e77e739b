#pragma once

#include "store/reading/reading.h"
#include "store/reading/stripe_range.h"

namespace farcache::store {

// Reads a small part of a stripe: from its cached chunks, or else as pieces, which are cached and
// shared each on its own. Neighbouring pieces of a chunk are fetched in one request.
Task<Result<StripeRead>> read_range(Reading& reading, const StripeRange& wanted);

// The data chunks of which the cache has all that is wanted, whether of much or little of a stripe.
policy::ChunkSet held_of_range(const Reading& reading, const StripeRange& wanted);

}  // namespace farcache::store
