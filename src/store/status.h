#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "backend/health.h"
#include "base/clock.h"
#include "cache/usage.h"
#include "catalog/catalog.h"

// What the store tells an operator. Counters run from the start of the process.
namespace farcache::store {

using backend::Health;
using backend::WriteState;

// Who the place that is configured under a backend's name has shown itself to be.
enum class Identity {
  kUnchecked,  // It has not answered yet.
  kProven,
  kNew,        // It waits for its label.
  kRetired,    // It has been drained.
  kBlank,      // It should have a label, and has none.
  kOutdated,   // It is an old state of that backend.
  kDuplicate,  // It is another backend, which is configured too.
  kSwapped,
  kRenamed,
};
inline bool is_mistaken(Identity identity) { return identity >= Identity::kBlank; }
inline bool is_misnamed(Identity identity) { return identity >= Identity::kDuplicate; }
inline std::string_view name_of(Identity identity) {
  constexpr std::array kNames{"unchecked", "proven",    "new",     "retired", "blank",
                              "outdated",  "duplicate", "swapped", "renamed"};
  return kNames.at(static_cast<std::size_t>(identity));
}

// Something that an operator must put right.
struct Trouble {
  enum class Kind {
    kIdentity,  // Of the backend `subject`.
    kMissing,   // It holds data, and is not in the configuration.
    kUnseen,    // The catalog went on without it, and has not read it since.
    kCatalog,   // Changes are refused.
    kRemoval,   // Background gc waits to be told.
    kRestart,   // It began with an empty catalog, and the real one may have been lost.
  };
  [[nodiscard]] bool is_about_a_backend() const { return kind < Kind::kCatalog; }
  [[nodiscard]] std::string text() const {
    return (is_about_a_backend() ? "backend " : "") + subject + ": " + cause +
           (remedy.empty() ? "" : "; " + remedy);
  }

  Kind kind = Kind::kIdentity;
  std::string subject;
  std::string cause;
  std::string remedy;  // Empty if `cause` has it.
};

// What is stored, with the codes and in the zones that it really has.
struct Census {
  struct Amount {
    std::uint64_t objects = 0;
    std::uint64_t bytes = 0;

    bool operator==(const Amount&) const = default;
  };
  Amount stored;
  Amount readable;                          // From the backends that are up.
  std::map<std::string, Amount> surviving;  // Still readable after the loss of each zone.
  Amount to_rewrite;                        // Not in the configured code or encryption.
  Amount plain;                             // Not encrypted.
  std::uint64_t plain_chunks = 0;  // Of those, of unfinished uploads, and that wait for gc.
  int widest_stripe = 0;
  std::set<std::string> down;  // The backends that were, when it began.

  using Sizes = std::map<std::uint64_t, Amount>;  // By size_class().
  Sizes blobs;                                    // Those that are in use, each once.
  std::map<std::string, Sizes> files;             // Their chunks, by backend.

  // The versions with a public ACL.
  struct PublicObjects {
    static constexpr std::size_t kMostNamed = 10;

    std::uint64_t objects = 0;
    std::set<catalog::VersionName> first;
  };
  std::map<std::string, PublicObjects> public_objects;  // By bucket.
};

struct BackendStatus {
  std::string name;
  std::string zone;
  Health health = Health::kUp;
  WriteState writes = WriteState::kOk;
  Identity identity = Identity::kUnchecked;
  bool draining = false;
  double round_trip_ms = 0;     // Estimated, for a small request.
  double chunk_latency_ms = 0;  // Estimated, for one full chunk.
  std::uint64_t in_flight = 0;
  std::uint64_t requests = 0;
  std::uint64_t errors = 0;
  std::uint64_t throttled = 0;
  std::uint64_t bytes_read = 0;
  std::uint64_t bytes_written = 0;
  std::string last_error;
  backend::Traffic for_clients;
};

struct ReadCounters {
  std::uint64_t stripes = 0;  // Each row counts as one.
  std::uint64_t chunks = 0;   // Needed, from the cache or not.
  std::uint64_t cached_chunks = 0;
  std::uint64_t disk_chunks = 0;  // Of the cached ones.
  std::uint64_t cached_bytes = 0;
  std::uint64_t decodes = 0;
  std::uint64_t shared_fetches = 0;
  std::uint64_t hedges = 0;
  std::uint64_t hedged_bytes = 0;
  std::uint64_t bad_chunks = 0;  // Missing or corrupt.
  std::uint64_t failures = 0;
  double latency_ms = 0;           // Summed over `stripes`.
  double uncached_latency_ms = 0;  // The same sum, as estimated with no cache.
  std::uint64_t bytes = 0;         // That were asked for.
};

struct CacheStatus {
  std::string policy;
  std::uint64_t capacity = 0;
  std::uint64_t used = 0;
  std::uint64_t stripes = 0;  // And pieces of them. These three are of the memory tier.
  // The recent mean latency of a stripe's read, simulated on a sample of the requests.
  struct WhatIf {
    double half_ms = 0;
    double same_ms = 0;
    double twice_ms = 0;
  };
  std::optional<WhatIf> what_if;  // Nothing before the first sampled read.
  std::optional<cache::DiskUsage> disk;
  bool goes_by_cost = false;  // It has then simulated no latency.
};

struct JobStatus {
  std::string name;  // "repair", "scrub", "lifecycle" or "gc".
  bool running = false;
  double progress = 0;  // 0 to 1, of the present run.
  std::optional<WallTime> last_finished;
  std::string last_result;
};

struct EncryptionStatus {
  std::string key;                // The configured one's fingerprint,
  std::vector<std::string> keys;  // and those that open the store: none until encryption has begun.
  bool plain_files = false;       // Backends may still have some.
};

struct StoreStatus {
  [[nodiscard]] bool accepts_changes() const {
    return std::ranges::count(troubles, Trouble::Kind::kCatalog, &Trouble::kind) == 0;
  }

  std::string deployment;
  std::vector<BackendStatus> backends;
  std::vector<Trouble> troubles;
  ReadCounters reads;
  CacheStatus cache;
  std::vector<JobStatus> jobs;
  std::uint64_t degraded_writes = 0;  // Stripes acknowledged with a repair entry.
  std::uint64_t repaired_stripes = 0;
  std::uint64_t memory_in_flight = 0;
  bool catalog_reachable = true;
  Census::Amount written;  // Blobs.
  std::optional<EncryptionStatus> encryption;
};

struct HotObject {
  struct Chunk {
    std::string backend;  // Empty if it is stored nowhere.
    bool parity = false;
    bool cached = false;
    bool only_on_disk = false;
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
