#pragma once

#include "cache/disk/disk_tier.h"
#include "cache/memory_tier.h"
#include "cache/options.h"
#include "cache/what_if.h"

namespace farcache::cache {

// Data chunks in memory and on disk. Thread-safe.
//
// Each tier runs its own instance of the policy on the same requests. So the smaller holds the most
// valuable of what the larger does, and loses nothing when the other fails.
class ChunkCache {
 public:
  // With `remote`, the memory tier keeps its bytes there.
  ChunkCache(Runtime& runtime, const CacheOptions& options, std::unique_ptr<RemoteCache> remote);

  // Until then the disk tier is empty. Fails only if its folder is another's.
  Task<Result<>> open_disk(Id deployment);
  Task<> close_disk();

  [[nodiscard]] bool is_on() const;
  [[nodiscard]] bool takes_writes() const { return takes_writes_ && is_on(); }

  [[nodiscard]] std::shared_ptr<const CachedItem> in_memory(const ItemKey& key) const {
    return memory_.find(key);
  }
  [[nodiscard]] Sources held(const ItemKey& key) const;

  struct Wanted {
    ItemKey key;
    int data_chunks = 0;
    policy::ChunkSet chunks;
    ByteRange blocks;  // The same whole blocks of each chunk.
  };
  struct Loaded {
    std::vector<Bytes> chunks;  // By index; empty where it cannot be had.
    Sources sources;
  };
  Task<Loaded> load(Wanted wanted);

  // Tells the policies, and keeps what they decide.
  void record(const Use& use);
  void forget(const ItemKey& key);
  void resize(std::uint64_t memory_bytes);

  struct Usage {
    MemoryTier::Usage memory;
    std::optional<DiskUsage> disk;
    // With half, the same and twice the capacity: the disk's, if there is one.
    std::optional<std::array<double, 3>> what_if_ms;
  };
  [[nodiscard]] Usage usage() const;

 private:
  Runtime& runtime_;
  const Instant started_;
  const bool has_policy_;
  const bool takes_writes_;
  MemoryTier memory_;
  const std::unique_ptr<DiskTier> disk_;
  mutable std::mutex what_if_mutex_;
  WhatIf what_if_;
};

}  // namespace farcache::cache
