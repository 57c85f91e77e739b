#pragma once

#include "store/maintenance/calendar.h"
#include "store/maintenance/job.h"

namespace farcache::store {

// Aborts the bucket's unfinished uploads that its lifecycle rules say are due.
Task<Result<>> expire_uploads(Job& job, const Calendar& calendar, const catalog::Bucket& bucket);

// `kind` says what `id` is of.
void log_expiry(const Job& job, const catalog::Bucket& bucket, std::string_view key,
                const char* kind, std::string_view id, std::string_view rule);

}  // namespace farcache::store
