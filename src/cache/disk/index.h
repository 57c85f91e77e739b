#pragma once

#include <array>
#include <atomic>
#include <condition_variable>
#include <functional>
#include <mutex>

#include <absl/container/flat_hash_map.h>

#include "base/units.h"
#include "cache/disk/chunk_file.h"
#include "cache/usage.h"

namespace farcache::cache {

// What the disk tier holds, and what the disk has yet to hear of. Thread-safe, and does no I/O.
class DiskIndex {
 public:
  // While the disk is this far behind, further chunks are dropped rather than queued.
  static constexpr std::uint64_t kMostUnwrittenBytes = 64 * kMiB;

  // For the disk to catch up with, in this order.
  struct Backlog {
    std::vector<Extent> released;
    std::vector<ItemKey> shrunk;
    std::vector<ItemKey> grown;

    [[nodiscard]] bool empty() const { return released.empty() && shrunk.empty() && grown.empty(); }
  };

  [[nodiscard]] std::optional<StoredItem> find(const ItemKey& key) const;
  [[nodiscard]] policy::ChunkSet held(const ItemKey& key) const;
  // The policy's count. Nothing if another item has that id.
  [[nodiscard]] std::optional<int> planned(const ItemKey& key) const;

  // Holds `count` chunks of an item whose bytes are at hand.
  void hold(const Use& use, int count);
  void plan(policy::ItemId id, int count);
  // The chunk is written at `place`, or with no extents, could not be. False if it is not awaited.
  bool settle(const ChunkFile::Place& place);
  // False if it is not there any more.
  bool lose(const ChunkFile::Place& place);
  // Every chunk that has such an extent.
  void lose_where(const std::function<bool(Extent)>& is_lost);

  // These two leave no backlog. An item with no chunks is removed.
  void install(StoredItem item);
  void clear();

  static constexpr std::size_t kShards = 256;
  // `visit` runs under the shard's lock.
  void visit_shard(std::size_t shard, const std::function<void(const StoredItem&)>& visit) const;

  // Waits for one, up to `patience` or wake().
  Backlog take_backlog(Duration patience);
  // All of it but what has grown, without waiting.
  Backlog take_releases();
  void wake();

  // All but the capacity, the bytes written, and the disk's health.
  [[nodiscard]] DiskUsage usage() const;

 private:
  using Items = absl::flat_hash_map<policy::ItemId, std::unique_ptr<StoredItem>>;
  struct alignas(64) Shard {
    mutable std::mutex mutex;
    Items items;

    [[nodiscard]] StoredItem* find(const ItemKey& key) const;
  };

  Shard& shard_of(policy::ItemId id) { return shards_[id % kShards]; }
  [[nodiscard]] const Shard& shard_of(policy::ItemId id) const { return shards_[id % kShards]; }
  // These need the item's shard locked.
  void drop_chunks(StoredItem& item, const std::function<bool(const StoredChunk&)>& is_dropped);
  void add_chunks(StoredItem& item, const Use& use, std::span<const int> slowest_first);

  std::array<Shard, kShards> shards_;
  std::atomic<std::uint64_t> items_ = 0;
  std::atomic<std::uint64_t> used_bytes_ = 0;
  std::atomic<std::uint64_t> unwritten_bytes_ = 0;
  std::atomic<std::uint64_t> admitted_bytes_ = 0;
  std::atomic<std::uint64_t> dropped_bytes_ = 0;

  std::mutex backlog_mutex_;
  std::condition_variable backlog_changed_;
  Backlog backlog_;
  bool woken_ = false;
};

}  // namespace farcache::cache
