#pragma once

#include "store/maintenance/job.h"

namespace farcache::store {

// Lists every backend, and hands the job's remover whatever may have been needless for `grace`.
// With `leaving`, only that backend's files go. The caller holds kSweepLock.
Task<Result<>> sweep(Job& job, Duration grace, Member* leaving);

}  // namespace farcache::store
