#pragma once

#include <array>
#include <atomic>
#include <mutex>
#include <span>

#include <absl/container/flat_hash_map.h>

#include "base/id.h"
#include "base/runtime.h"
#include "cache/remote.h"
#include "cache/what_if.h"
#include "policy/read_plan.h"

namespace farcache::cache {

struct StripeKey {
  Id blob;
  std::uint32_t stripe = 0;

  auto operator<=>(const StripeKey&) const = default;
};

// What the cache holds of one stripe. Immutable.
struct CachedStripe {
  StripeKey key;
  std::size_t chunk_size = 0;
  std::vector<int> held;      // Data chunks, slowest first.
  std::vector<Bytes> chunks;  // By index, empty where not held or only in the remote cache.

  [[nodiscard]] bool whole_in_memory() const { return std::ranges::none_of(chunks, &Bytes::empty); }
};

// Data chunks, kept as a policy decides. Thread-safe. A hit waits only for the lock of its shard.
class ChunkCache {
 public:
  // With `remote`, the bytes are kept there. `policy_name` is one of policy::policy_names().
  ChunkCache(Runtime& runtime, std::string_view policy_name, std::uint64_t capacity_bytes,
             std::unique_ptr<RemoteCache> remote);

  [[nodiscard]] std::shared_ptr<const CachedStripe> find(const StripeKey& key) const;
  // Those of the `wanted` chunks that can be had, by index.
  Task<std::vector<Bytes>> load(std::shared_ptr<const CachedStripe> stripe,
                                policy::ChunkSet wanted);

  struct Read {
    StripeKey key;
    std::span<const Bytes> chunks;  // All K data chunks.
    policy::ChunkSet from_cache;
    std::span<const float> latency_ms;  // As in policy::Request.
    // policy::cache_order; may be empty if every chunk came from the cache.
    std::span<const int> slowest_first;
  };
  // Tells the policy, and keeps what it decides. A full hit is left out if the policy is busy.
  void record(const Read& read);

  void forget(const StripeKey& key);
  void resize(std::uint64_t capacity_bytes);

  struct Usage {
    std::uint64_t capacity_bytes = 0;
    std::uint64_t used_bytes = 0;
    std::uint64_t stripes = 0;
    std::optional<std::array<double, 3>> what_if_ms;  // With half, the same and twice the capacity.
  };
  [[nodiscard]] Usage usage() const;

 private:
  using Entry = std::shared_ptr<const CachedStripe>;
  struct alignas(64) Shard {
    mutable std::mutex mutex;
    absl::flat_hash_map<policy::ItemId, Entry> entries;
  };

  [[nodiscard]] Entry entry_of(policy::ItemId item) const;
  // These need policy_mutex_.
  void keep(policy::ItemId item, const Entry& old, const Read& read, int count);
  void shrink(policy::ItemId item, int count);
  void replace(policy::ItemId item, const Entry& old, const Entry& next);
  void send_to_remote(policy::ItemId item, const Entry& entry, policy::ChunkSet already_there);

  void drop_local_bytes(policy::ItemId item, const Entry& entry);

  Runtime& runtime_;
  const std::unique_ptr<RemoteCache> remote_;
  std::atomic<std::uint64_t> unsent_bytes_ = 0;
  std::array<Shard, 256> shards_;

  mutable std::mutex policy_mutex_;
  std::unique_ptr<policy::Policy> policy_;
  WhatIf what_if_;
  std::vector<policy::Decision> decisions_;
  Usage usage_;
  const Instant started_;
};

}  // namespace farcache::cache
