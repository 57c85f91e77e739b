#pragma once

#include "lab/input/trace.h"
#include "lab/topology.h"

namespace farcache::lab {

struct Workload {
  double zipf_exponent = kPaperZipfExponent;  // 0 is uniform.
  std::uint64_t objects = kPaperObjects;
  std::uint64_t requests = 0;
  std::uint64_t shift_every = 0;  // Requests after which other objects become the popular ones.
  std::uint64_t seed = 1;
};

// Independent requests, with no sizes or times.
std::unique_ptr<Trace> generate(const Workload& workload);

}  // namespace farcache::lab
