#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

namespace farcache::store {

enum class Count {
  kChunksChecked,
  kBytesChecked,
  kChunksMissing,
  kChunksCorrupt,
  kChunksUnreachable,
  kStripesBadlySpread,
  kRecordsChecked,
  kRecordsDamaged,
  kStripesMended,
  kChunksWritten,
  kBytesWritten,
  kRecordsMended,
  kStripesLeft,
  kStripesLost,
  kBackendsRefilled,
  kChunksRemoved,
  kChunksUnknown,
  kBytesRemoved,
  kRecordsRemoved,
  kUploadsAbandoned,
  kRemovalsFailed,
  kBuckets,
  kObjects,
  kBytes,
  kStripesToRepair,
  kBackendsUnreachable,
  kKeysDropped,
  kRecordsMerged,
  kChunksListed,
  kObjectsRewritten,
  kPartsRewritten,
  kBytesRewritten,
  kRecordsRewritten,
  kObjectsLeft,
  kKeysAdded,
  kKeysRemoved,
  kDeleteMarkers,
  kObjectsExpired,
  kVersionsRemoved,
  kMarkersRemoved,
  kBytesExpired,
  kVersionsLocked,
  kVersionsHeldBack,
  kDueByClockAlone,
};
// As in a command's JSON.
std::string_view name_of(Count count);

// What a sampling scrub read of one backend.
struct BackendSample {
  static constexpr double kConfidence = 0.95;

  // Damage to this share of its chunks would have been found with that confidence.
  [[nodiscard]] double detectable_damage() const;

  std::string backend;
  std::uint64_t chunks = 0;
  double chunks_read = 0;   // A part of one counts as its share.
  bool read_whole = false;  // Since it showed damage.
};

// What a job did and found.
struct Report {
  static constexpr std::size_t kMostProblemsListed = 50;

  [[nodiscard]] std::uint64_t count(Count which) const;
  [[nodiscard]] std::string summary() const;
  // The worst among the samples.
  [[nodiscard]] double detectable_damage() const;

  std::vector<Count> shown;  // Jobs share their steps, which may count more than these.
  std::map<Count, std::uint64_t> counts;
  std::vector<std::string> problems;  // The first few.
  std::uint64_t problem_count = 0;
  bool skipped_work = false;  // For backends that were out of reach.
  std::vector<BackendSample> samples;
  std::vector<std::string> keys;  // After `rekey`, the fingerprints of those that open the store.
};

}  // namespace farcache::store
