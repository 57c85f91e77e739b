#pragma once

#include "store/cluster/cluster.h"

// Small values and locks that a deployment's processes share through the catalog. Each name belongs
// to one file, which gives it a type.
namespace farcache::store {

Task<Result<std::optional<std::string>>> shared_value(Cluster& cluster, std::string name);
// By the rest of their names.
Task<Result<catalog::TextMap>> shared_values(Cluster& cluster, std::string prefix);
Task<Result<>> set_shared_value(Cluster& cluster, std::string name,
                                std::optional<std::string> value);

// Null if another holds it.
Task<Result<HeldLock>> try_lock(Cluster& cluster, std::string name);
// Calls `waiting`, if there is one, each time that it finds the lock taken.
Task<Result<HeldLock>> wait_for_lock(Cluster& cluster, std::string name,
                                     std::function<void()> waiting);
Task<Result<>> check_still_held(Cluster& cluster, HeldLock lock);

inline Error interrupted() {
  return {Code::kUnavailable, "interrupted; the next run will do the rest"};
}

}  // namespace farcache::store
