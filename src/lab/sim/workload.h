#pragma once

#include "lab/input/trace.h"
#include "lab/topology.h"
#include "policy/plan/planner.h"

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

// A planner's instance in the paper's setting: Zipf rates, and chunks at random, read from
// Victoria.
policy::Valuations paper_valuations(std::uint64_t objects, int data_chunks, std::uint64_t seed);

}  // namespace farcache::lab
