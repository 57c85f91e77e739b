#pragma once

#include "store/cluster/cluster.h"

namespace farcache::store {

struct File {
  std::string name;
  Bytes contents;
};

// Files that belong on distinct backends: a stripe's chunks, or a record's copies.
struct ScatterRequest {
  std::vector<std::optional<File>> files;  // Nothing for one that is in place already.
  Locations locations;  // Where each is, or is to go; kNowhere to have a backend chosen.
  int zone_limit = 0;
  int least = 0;  // To have this many in place, even backends that are down are tried.
  std::uint64_t seed = 0;
  bool nearest = false;  // These two are as in Placement::SpareRequest.
  bool within_limit = false;
  std::set<BackendId> avoid;
};

struct Scattered {
  Locations locations;  // kNowhere for a file that no backend took.
  std::string cause;    // Of the last failure.

  [[nodiscard]] int stored() const {
    return static_cast<int>(std::ssize(locations) - std::ranges::count(locations, kNowhere));
  }
};

// Writes the files in parallel, going around backends that fail or are found down meanwhile.
Task<Scattered> scatter(Cluster& cluster, ScatterRequest request);

}  // namespace farcache::store
