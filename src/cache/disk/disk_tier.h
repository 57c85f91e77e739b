#pragma once

#include <atomic>

#include "base/disk_threads.h"
#include "cache/item.h"
#include "cache/options.h"
#include "cache/usage.h"

namespace farcache::cache {

struct DiskState;

// Data chunks in a folder, kept as a policy decides and found again after a restart. Thread-safe.
// No call blocks on the disk, and whatever goes wrong with it is a miss and a warning.
class DiskTier {
 public:
  DiskTier(Runtime& runtime, const CacheOptions& options);
  ~DiskTier();

  // Fails only if the folder is another's. Waits a moment for the index; a larger one goes on
  // loading, and reads miss until it has.
  Task<Result<>> open(Id deployment);
  // Writes what is left, and what the policy has learned, unless the disk hangs.
  Task<> close();

  [[nodiscard]] policy::ChunkSet held(const ItemKey& key) const;

  struct Chunk {
    int index = 0;
    Bytes bytes;
  };
  // The same whole `blocks` of those of the `wanted` chunks that can be had.
  Task<std::vector<Chunk>> load(ItemKey key, policy::ChunkSet wanted, ByteRange blocks);

  void record(const Use& use, double time_s);
  void forget(const ItemKey& key);
  [[nodiscard]] DiskUsage usage() const;

 private:
  [[nodiscard]] bool is_readable() const;

  Runtime& runtime_;
  const std::shared_ptr<DiskState> state_;
  DiskThreads readers_;
  bool is_kept_ = false;
  std::atomic<Instant> resting_until_ = Instant::min();
};

}  // namespace farcache::cache
