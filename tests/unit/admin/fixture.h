#pragma once

#include <gmock/gmock.h>

#include "admin/snapshot.h"

namespace farcache::admin {

using testing::ElementsAre;
using testing::HasSubstr;

// 2+1 over backends a to d in zones A to D, with ten objects that survive the loss of any.
inline Snapshot healthy_snapshot() {
  constexpr store::Census::Amount kAll{10, 1000};
  Snapshot snapshot{.profile = {.data_chunks = 2, .parity_chunks = 1, .write_quorum = 3}};
  snapshot.census = store::Census{.stored = kAll, .readable = kAll};
  for (const auto& [name, zone] : {std::pair("a", "A"), {"b", "B"}, {"c", "C"}, {"d", "D"}}) {
    snapshot.store.backends.push_back(
        {.name = name, .zone = zone, .identity = store::Identity::kProven});
    snapshot.profile.expendable_zones.insert(zone);
    snapshot.census->surviving[zone] = kAll;
  }
  return snapshot;
}

}  // namespace farcache::admin
