#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "base/units.h"
#include "lab/topology.h"
#include "policy/placement.h"
#include "policy/read_plan.h"

namespace farcache::lab {

// The simulated deployment. Backends are named by their own name or by their zone's.
struct Scenario {
  Topology topology = paper_topology();
  std::vector<std::string> sites;  // Those that read; empty for all.
  int data_chunks = kPaperDataChunks;
  int parity_chunks = kPaperParityChunks;
  std::uint64_t chunk_bytes = kMiB;
  std::uint64_t small_object_bytes = 0;  // Objects up to this size are whole copies.
  policy::ReadMode read = policy::ReadMode::kFastest;
  policy::PlacementMode placement = policy::PlacementMode::kSpread;
  double decode_ms = 1.5;  // A cautious allowance.
  double disk_ms = 0.2;    // Of a hit that only the disk has.
  bool cache_writes = true;
  double jitter = 0;  // The standard deviation of the logarithm of a fetch's time.
  std::vector<std::string> failed;

  std::vector<std::string> slowed;
  double slowed_by = 4;
  std::uint64_t slowed_from_request = 0;

  std::uint64_t warmup_requests = 0;  // Replayed, but left out of the results.
  bool ignore_sizes = false;
  double requests_per_s = 100;  // For a trace with no times.
  std::uint64_t seed = 1;
  bool counts_fetches = false;
};

struct CacheChoice {
  std::string policy;
  std::uint64_t capacity_bytes = 0;  // Of memory.
  std::uint64_t disk_bytes = 0;      // The setting disk_size, or 0 for no disk.
};

struct Measurement {
  CacheChoice cache;
  std::string site;
  std::uint64_t requests = 0;
  double mean_ms = 0;
  double p95_ms = 0;
  double p99_ms = 0;
  double object_hit_ratio = 0;  // Requests served from the cache alone.
  double chunk_hit_ratio = 0;
  std::uint64_t chunks = 0;
  std::uint64_t cached_chunks = 0;
  std::uint64_t disk_chunks = 0;   // The cached chunks that only the disk had.
  std::uint64_t origin_bytes = 0;  // Fetched from backends.
  double decision_ns = 0;          // The policies' time for a request.
  struct Fetches {
    std::uint64_t requests = 0;
    std::uint64_t bytes = 0;
  };
  std::vector<Fetches> fetches;  // By backend, if they are counted.
};

}  // namespace farcache::lab
