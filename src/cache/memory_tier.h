#pragma once

#include <array>
#include <atomic>
#include <mutex>

#include <absl/container/flat_hash_map.h>

#include "base/runtime.h"
#include "cache/item.h"
#include "cache/remote.h"

namespace farcache::cache {

// What the memory tier holds of one item. Immutable.
struct CachedItem {
  ItemKey key;
  std::size_t chunk_size = 0;
  std::vector<int> held;      // Data chunks, slowest first.
  std::vector<Bytes> chunks;  // By index, empty where not held or only in the remote cache.

  [[nodiscard]] bool whole_in_memory() const { return std::ranges::none_of(chunks, &Bytes::empty); }
};

// Data chunks in this process or a remote cache, kept as a policy decides. Thread-safe. A hit waits
// only for the lock of its shard.
class MemoryTier {
 public:
  MemoryTier(Runtime& runtime, std::string_view policy_name, std::uint64_t capacity_bytes,
             std::unique_ptr<RemoteCache> remote);

  [[nodiscard]] std::shared_ptr<const CachedItem> find(const ItemKey& key) const;
  // Those of the `wanted` chunks that can be had, by index.
  Task<std::vector<Bytes>> load(std::shared_ptr<const CachedItem> item, policy::ChunkSet wanted);

  void record(const Use& use, double time_s);
  void forget(const ItemKey& key);
  void resize(std::uint64_t capacity_bytes);

  struct Usage {
    std::uint64_t capacity_bytes = 0;
    std::uint64_t used_bytes = 0;
    std::uint64_t items = 0;
  };
  [[nodiscard]] Usage usage() const;
  [[nodiscard]] std::uint64_t capacity_bytes() const { return capacity_bytes_; }

 private:
  using Entry = std::shared_ptr<const CachedItem>;
  struct alignas(64) Shard {
    mutable std::mutex mutex;
    absl::flat_hash_map<policy::ItemId, Entry> entries;
  };

  [[nodiscard]] Entry entry_of(policy::ItemId item) const;
  // These need policy_mutex_.
  void keep(policy::ItemId item, const Entry& old, const Use& use, int count);
  void shrink(policy::ItemId item, int count);
  void replace(policy::ItemId item, const Entry& old, const Entry& next);
  void send_to_remote(policy::ItemId item, const Entry& entry, policy::ChunkSet already_there);

  void drop_local_bytes(policy::ItemId item, const Entry& entry);

  Runtime& runtime_;
  const std::unique_ptr<RemoteCache> remote_;
  std::atomic<std::uint64_t> capacity_bytes_;
  std::atomic<std::uint64_t> unsent_bytes_ = 0;
  std::array<Shard, 256> shards_;

  mutable std::mutex policy_mutex_;
  std::unique_ptr<policy::Policy> policy_;
  std::vector<policy::Decision> decisions_;
  double time_s_ = 0;
  std::uint64_t used_bytes_ = 0;
  std::uint64_t items_ = 0;
};

}  // namespace farcache::cache
