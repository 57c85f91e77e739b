#pragma once

#include <map>
#include <string>

#include "base/result.h"
#include "base/task.h"

namespace farcache::store {

struct Maintenance;

struct SpotCheck {
  struct Chunks {
    int sought = 0;
    int lacking = 0;
  };
  std::map<std::string, Chunks> chunks;  // By backend.
  bool records_lack_copies = false;
};

// Compares the catalog with a few pages of each backend's listing, which is all of a small store.
// A change that the catalog lacks makes it read-only, as when a job finds one.
Task<Result<SpotCheck>> spot_check(Maintenance& maintenance);

}  // namespace farcache::store
