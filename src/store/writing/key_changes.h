#pragma once

#include "store/writing/changes.h"

// The changes to a key that clients and jobs both make, as catalog::Objects describes them. What
// they return has no record.
namespace farcache::store {

// Hears, on the catalog's thread, that a commit has ended, and whether it surely took effect.
using CommitListener = std::function<void(bool committed)>;

// With `upload_id`, the object completes that upload.
Task<Result<catalog::Changed>> add_version(Writing& writing, catalog::Object object,
                                           catalog::Condition condition,
                                           std::vector<catalog::Repair> degraded,
                                           std::optional<std::string> upload_id,
                                           CommitListener listener);
Task<Result<catalog::Changed>> revise_version(Writing& writing, catalog::Object object,
                                              bool bypass_governance, CommitListener listener);
Task<Result<catalog::Changed>> delete_version(Writing& writing, std::string bucket, std::string key,
                                              std::optional<catalog::VersionId> version,
                                              catalog::Condition condition,
                                              CommitListener listener);

}  // namespace farcache::store
