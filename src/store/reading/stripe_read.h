#pragma once

#include "store/reading/reading.h"
#include "store/reading/stripe_range.h"

// Reading within one stripe, through the cache.
namespace farcache::store {

// Nothing unless the whole stripe is in this process's memory.
std::optional<StripeRead> read_from_memory(Reading& reading, const StripeRange& wanted);

Task<Result<StripeRead>> read_stripe(Reading& reading, StripeRange wanted);

}  // namespace farcache::store
