#pragma once

#include "base/result.h"
#include "lab/topology.h"

namespace farcache::lab {

// A table of latencies in ms with a row for each backend and a column for each site. One column
// names the backends, and one called "zone" may group them.
Result<Topology> read_matrix_file(const std::string& path);

}  // namespace farcache::lab
