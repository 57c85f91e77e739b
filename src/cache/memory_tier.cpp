#include "cache/memory_tier.h"

#include <fmt/core.h>

#include "cache/budget.h"

namespace farcache::cache {
namespace {

// While the remote cache is slow, chunks beyond this are dropped rather than queued.
constexpr std::uint64_t kMostUnsentBytes = 64 * kMiB;

std::string remote_key(const ItemKey& key, int index) {
  if (key.length == 0) return fmt::format("farcache/{}.{}.{}", key.blob.hex(), key.stripe, index);
  return fmt::format("farcache/{}.{}.{}+{}", key.blob.hex(), key.stripe, key.offset, key.length);
}

std::uint64_t bytes_held(const CachedItem* item) {
  return item == nullptr ? 0 : item->held.size() * item->chunk_size;
}

}  // namespace

MemoryTier::MemoryTier(Runtime& runtime, std::string_view policy_name, std::uint64_t capacity_bytes,
                       std::unique_ptr<RemoteCache> remote)
    : runtime_(runtime),
      remote_(std::move(remote)),
      capacity_bytes_(capacity_bytes),
      policy_(policy::make_policy(policy_name, capacity_bytes)) {}

MemoryTier::Entry MemoryTier::entry_of(policy::ItemId item) const {
  const Shard& shard = shards_[item % shards_.size()];
  const std::lock_guard lock(shard.mutex);
  const auto found = shard.entries.find(item);
  return found == shard.entries.end() ? nullptr : found->second;
}

std::shared_ptr<const CachedItem> MemoryTier::find(const ItemKey& key) const {
  Entry entry = entry_of(key.id());
  if (entry && entry->key != key) return nullptr;
  return entry;
}

Task<std::vector<Bytes>> MemoryTier::load(Entry item, policy::ChunkSet wanted) {
  std::vector<Bytes> chunks = item->chunks;
  std::vector<int> indices;
  std::vector<std::string> keys;
  for (const int index : item->held) {
    if (!wanted[index] || !chunks[index].empty()) continue;
    indices.push_back(index);
    keys.push_back(remote_key(item->key, index));
  }
  if (keys.empty()) co_return chunks;
  const auto values =
      co_await runtime_.run(Pool::kCache, [&] { return remote_->get(keys, item->chunk_size); });
  for (std::size_t i = 0; i < indices.size(); ++i) chunks[indices[i]] = values[i].value_or(Bytes());
  co_return chunks;
}

void MemoryTier::record(const Use& use, double time_s) {
  if (capacity_bytes_ == 0) return;
  std::unique_lock lock(policy_mutex_, std::defer_lock);
  if (!lock_for(use, lock)) return;
  const policy::ItemId item = use.key.id();
  const Entry old = entry_of(item);
  if (old && old->key != use.key) return;  // Two items share an id; the first keeps it.
  const int held = old ? static_cast<int>(old->held.size()) : 0;
  const bool is_part = use.kind == Use::Kind::kPartRead;
  if (is_part && held < use.data_chunks()) return;

  time_s_ = std::max(time_s_, time_s);
  decisions_.clear();
  use.tell(*policy_, memory_charge(use.chunk_size), time_s_, decisions_);
  int count = held;
  for (const policy::Decision& decision : decisions_) {
    if (decision.item == item) {
      count = decision.chunks;
    } else {
      shrink(decision.item, decision.chunks);
    }
  }
  if (is_part || (use.sources.memory.count() == use.chunks.size() && count <= held)) {
    if (count < held) shrink(item, count);
  } else {
    keep(item, old, use, count);
  }
}

// All the bytes are at hand, so the held chunks can follow a change in which are slowest.
void MemoryTier::keep(policy::ItemId item, const Entry& old, const Use& use, int count) {
  if (count == 0) {
    if (old) replace(item, old, nullptr);
    return;
  }
  auto next = std::make_shared<CachedItem>(use.key, use.chunk_size);
  next->chunks.resize(use.chunks.size());
  const policy::ChunkOrder slowest_first = policy::cache_order({use.data_chunks(), use.chunk_ms});
  next->held.assign(slowest_first.begin(), slowest_first.begin() + count);
  for (const int index : next->held) next->chunks[index] = use.chunks[index];
  replace(item, old, next);
  if (remote_) send_to_remote(item, next, old ? use.sources.memory : policy::ChunkSet());
}

void MemoryTier::shrink(policy::ItemId item, int count) {
  const Entry old = entry_of(item);
  if (!old) return;
  if (count == 0) {
    replace(item, old, nullptr);
    return;
  }
  auto next = std::make_shared<CachedItem>(*old);
  for (; std::ssize(next->held) > count; next->held.pop_back())
    next->chunks[next->held.back()] = {};
  replace(item, old, next);
  if (remote_) drop_local_bytes(item, next);
}

void MemoryTier::replace(policy::ItemId item, const Entry& old, const Entry& next) {
  {
    Shard& shard = shards_[item % shards_.size()];
    const std::lock_guard lock(shard.mutex);
    if (next) {
      shard.entries[item] = next;
    } else {
      shard.entries.erase(item);
    }
  }
  used_bytes_ += bytes_held(next.get()) - bytes_held(old.get());
  items_ += (next ? 1 : 0) - (old ? 1 : 0);
  if (!remote_ || !old) return;
  for (const int index : old->held) {
    if (next && std::ranges::count(next->held, index) > 0) continue;
    runtime_.post(Pool::kCache, [this, key = remote_key(old->key, index), size = old->chunk_size] {
      remote_->erase(key, size);
    });
  }
}

// The entry keeps its bytes until they are sent, so the next read hits at once.
void MemoryTier::send_to_remote(policy::ItemId item, const Entry& entry,
                                policy::ChunkSet already_there) {
  if (unsent_bytes_ > kMostUnsentBytes) {
    drop_local_bytes(item, entry);
    return;
  }
  unsent_bytes_ += bytes_held(entry.get());
  runtime_.post(Pool::kCache, [this, item, entry, already_there] {
    for (const int index : entry->held) {
      if (!already_there[index]) remote_->put(remote_key(entry->key, index), entry->chunks[index]);
    }
    drop_local_bytes(item, entry);
    unsent_bytes_ -= bytes_held(entry.get());
  });
}

void MemoryTier::drop_local_bytes(policy::ItemId item, const Entry& entry) {
  auto bare = std::make_shared<CachedItem>(*entry);
  std::ranges::fill(bare->chunks, Bytes());
  Shard& shard = shards_[item % shards_.size()];
  const std::lock_guard lock(shard.mutex);
  const auto found = shard.entries.find(item);
  if (found != shard.entries.end() && found->second == entry) found->second = std::move(bare);
}

void MemoryTier::forget(const ItemKey& key) {
  if (!find(key)) return;
  const policy::ItemId item = key.id();
  const std::lock_guard lock(policy_mutex_);
  policy_->erase(item);
  shrink(item, 0);
}

void MemoryTier::resize(std::uint64_t capacity_bytes) {
  const std::lock_guard lock(policy_mutex_);
  capacity_bytes_ = capacity_bytes;
  decisions_.clear();
  policy_->resize(capacity_bytes, decisions_);
  for (const policy::Decision& decision : decisions_) shrink(decision.item, decision.chunks);
}

MemoryTier::Usage MemoryTier::usage() const {
  const std::lock_guard lock(policy_mutex_);
  return {capacity_bytes_, used_bytes_, items_};
}

}  // namespace farcache::cache
