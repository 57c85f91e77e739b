#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "backend/health.h"
#include "base/clock.h"

// What the store tells an operator. Counters run from the start of the process.
namespace farcache::store {

using backend::Health;

struct BackendStatus {
  std::string name;
  std::string zone;
  Health health = Health::kUp;
  bool draining = false;
  double round_trip_ms = 0;     // Estimated, for a small request.
  double chunk_latency_ms = 0;  // Estimated, for one full chunk.
  std::uint64_t in_flight = 0;
  std::uint64_t requests = 0;
  std::uint64_t errors = 0;
  std::uint64_t bytes_read = 0;
  std::uint64_t bytes_written = 0;
  std::string last_error;
};

struct ReadCounters {
  std::uint64_t stripes = 0;
  std::uint64_t chunks = 0;  // Needed, from the cache or not.
  std::uint64_t cached_chunks = 0;
  std::uint64_t cached_bytes = 0;
  std::uint64_t decodes = 0;
  std::uint64_t shared_fetches = 0;
  std::uint64_t hedges = 0;
  std::uint64_t hedged_bytes = 0;
  std::uint64_t bad_chunks = 0;  // Missing or corrupt.
  std::uint64_t failures = 0;
  double latency_ms = 0;           // Summed over `stripes`.
  double uncached_latency_ms = 0;  // The same sum, as estimated with no cache.
};

struct CacheStatus {
  std::string policy;
  std::uint64_t capacity = 0;
  std::uint64_t used = 0;
  std::uint64_t stripes = 0;
  // The recent mean latency of a stripe's read, simulated on a sample of the requests.
  struct WhatIf {
    double half_ms = 0;
    double same_ms = 0;
    double twice_ms = 0;
  };
  std::optional<WhatIf> what_if;  // Nothing before the first sampled read.
};

struct JobStatus {
  std::string name;  // "repair", "scrub" or "gc".
  bool running = false;
  double progress = 0;  // 0 to 1, of the present run.
  std::optional<WallTime> last_finished;
  std::string last_result;
};

struct StoreStatus {
  std::string deployment;
  std::vector<BackendStatus> backends;
  ReadCounters reads;
  CacheStatus cache;
  std::vector<JobStatus> jobs;
  std::uint64_t degraded_writes = 0;  // Stripes acknowledged with a repair entry.
  std::uint64_t repaired_stripes = 0;
  std::uint64_t memory_in_flight = 0;
  bool catalog_reachable = true;
};

struct HotObject {
  struct Chunk {
    std::string backend;  // Empty if it is stored nowhere.
    bool parity = false;
    bool cached = false;
  };
  std::string bucket;
  std::string key;
  std::uint64_t size = 0;
  double reads = 0;  // Recent reads, estimated.
  std::uint64_t data_chunks = 0;
  std::uint64_t cached_chunks = 0;
  std::vector<Chunk> first_stripe;
};

}  // namespace farcache::store
