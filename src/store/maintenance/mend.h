#pragma once

#include "store/maintenance/walks.h"

namespace farcache::store {

inline constexpr std::array<std::string_view, 6> kMendCounts{"stripes_mended", "chunks_written",
                                                             "bytes_written",  "records_mended",
                                                             "stripes_left",   "stripes_lost"};

// Puts stripes right, in batches under kChunksLock: it rebuilds chunks that are missing or corrupt,
// and moves those that are on a draining backend or crowd a zone. New chunks are written first,
// then the catalog changes, and only then are the old ones removed.
class Mender {
 public:
  explicit Mender(Job& job) : job_(job), batch_(job, kChunksLock) {}

  // `suspect` chunks are read to see whether they are damaged. With a `goal`, chunks move to those
  // backends instead.
  Task<Result<>> add(Stripe stripe, policy::ChunkSet suspect, Locations goal);
  Task<Result<>> finish() { return batch_.flush(); }

  // Whether its chunks are rebuilt elsewhere, rather than waited for.
  [[nodiscard]] bool given_up(const Member& member) const;

  [[nodiscard]] const std::set<Id>& lost_blobs() const { return lost_blobs_; }

 private:
  class Mending;
  Task<Result<>> mend(catalog::StripeId id, policy::ChunkSet suspect, Locations goal);

  Job& job_;
  Batch batch_;
  std::set<Id> lost_blobs_;
};

// Reports, by name, the objects that hold these blobs.
Task<Result<>> name_lost_objects(Job& job, std::set<Id> blobs);

}  // namespace farcache::store
