#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "base/clock.h"
#include "base/units.h"
#include "cache/options.h"
#include "coding/shape.h"
#include "crypto/key.h"
#include "policy/placement.h"
#include "policy/read_plan.h"

// The store's settings, laid out as in the configuration file. The defaults here are the product's.
namespace farcache::store {

inline constexpr std::uint64_t kMinChunkSize = kKiB;
inline constexpr std::uint64_t kMaxChunkSize = 64 * kMiB;

struct CodingOptions {
  int data = 6;    // 1 to policy::kMaxDataChunks.
  int parity = 3;  // 0 to policy::kMaxParityChunks.
  std::uint64_t chunk_size = kMiB;
  std::uint64_t small_object = 64 * kKiB;  // At most kMaxChunkSize.
  policy::PlacementMode placement = policy::PlacementMode::kSpread;
  // The fewest chunks with which a write is acknowledged: data to data + parity. Default: data + 1.
  std::optional<int> min_chunks;
  // Up to this many rows of `chunk_size`, which must then be whole blocks, share their files. A
  // configuration that gives no `chunk_size` has kDefaultRows.
  int rows = 1;

  [[nodiscard]] coding::Shape shape() const { return {data, parity, chunk_size, rows}; }
  // A small blob is stored as whole copies.
  [[nodiscard]] int data_chunks_for(std::uint64_t size) const {
    return size <= small_object ? 1 : data;
  }
};
inline constexpr int kDefaultRows = 4;

enum class Consistency { kStrict, kBounded };

struct CatalogOptions {
  Consistency consistency = Consistency::kStrict;
  Duration max_staleness = std::chrono::seconds(1);
};

using cache::CacheOptions;

struct ReadOptions {
  policy::ReadMode mode = policy::ReadMode::kFastest;
  double hedge_budget = 0.05;             // Extra bytes as a share of those needed; 0 turns it off.
  std::uint64_t read_ahead = 160 * kMiB;  // The most that one read may hold.
};

enum class ScrubMode {
  kAuto,  // Backends that are free to read are read whole, and the others by a sample.
  kSample,
  kFull,
};

// An interval of zero turns that background job off.
struct MaintenanceOptions {
  Duration repair_interval = std::chrono::seconds(15);
  Duration gc_interval = std::chrono::hours(6);
  Duration scrub_interval = std::chrono::days(30);
  Duration gc_grace = std::chrono::hours(1);
  Duration abandon_uploads_after = std::chrono::days(7);
  // How long a backend is down before background repair rebuilds its chunks elsewhere.
  Duration rebuild_after = std::chrono::hours(1);
  std::uint64_t rate = 32 * kMiB;  // Bytes a second in the background; 0 for no limit.
  ScrubMode scrub = ScrubMode::kAuto;
  Duration lifecycle_interval = std::chrono::hours(1);

  [[nodiscard]] bool samples(bool free_to_read) const {
    return scrub == ScrubMode::kAuto ? !free_to_read : scrub == ScrubMode::kSample;
  }
};
// Each gc lists every file, which a bucket bills. A configuration with one has this by default.
inline constexpr Duration kGcIntervalOfBuckets = std::chrono::days(1);

struct BackendInfo {
  std::string name;
  std::string zone;
  std::map<std::string, double> latency_ms;  // By reading site.
  policy::ReadPrice read_price;
  bool free_to_read = true;  // All of it can be downloaded for next to nothing.

  [[nodiscard]] bool is_billed() const { return !read_price.is_free(); }
};

struct StoreOptions {
  std::string site = "local";
  CodingOptions coding;
  CatalogOptions catalog;
  CacheOptions cache;
  ReadOptions read;
  MaintenanceOptions maintenance;
  std::optional<crypto::Key> key;  // The operator's. With one, all that is written is encrypted.
  std::uint64_t memory_in_flight = 512 * kMiB;  // For the stripes of all requests together.
};

}  // namespace farcache::store
