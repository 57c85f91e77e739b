#pragma once

#include "store/maintenance/maintenance.h"

namespace farcache::store {

// Runs repair, scrub, lifecycle and gc at their intervals until the store stops. Frontends share
// the work through the catalog's locks.
void start_background_jobs(Maintenance& maintenance, const Executor& executor);

}  // namespace farcache::store
