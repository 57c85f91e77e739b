#pragma once

#include "store/context.h"

namespace farcache::store {

// Probes the backends until the store stops. Returns once each is measured or found down, or after
// `patience`.
Task<> start_probing(Context& context, Duration patience);

}  // namespace farcache::store
