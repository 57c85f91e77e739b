#include "cache/chunk_cache.h"

#include <fmt/core.h>

#include "base/units.h"

namespace farcache::cache {
namespace {

// A chunk costs about this much in bookkeeping, so a smaller one is charged as this.
constexpr std::uint64_t kLeastChunkCharge = 512;
// While the remote cache is slow, chunks beyond this are dropped rather than queued.
constexpr std::uint64_t kMostUnsentBytes = 64 * kMiB;

policy::ItemId item_of(const StripeKey& key) {
  constexpr std::uint64_t kOddMultiplier = 0x9e3779b97f4a7c15;
  return key.blob.leading_bits() + key.stripe * kOddMultiplier;
}

std::string remote_key(const StripeKey& key, int index) {
  return fmt::format("farcache/{}.{}.{}", key.blob.hex(), key.stripe, index);
}

std::uint64_t bytes_held(const CachedStripe* stripe) {
  return stripe == nullptr ? 0 : stripe->held.size() * stripe->chunk_size;
}

}  // namespace

ChunkCache::ChunkCache(Runtime& runtime, std::string_view policy_name, std::uint64_t capacity_bytes,
                       std::unique_ptr<RemoteCache> remote)
    : runtime_(runtime),
      remote_(std::move(remote)),
      policy_(policy::make_policy(policy_name, capacity_bytes)),
      what_if_(policy_name, capacity_bytes),
      usage_{.capacity_bytes = capacity_bytes},
      started_(runtime.now()) {}

ChunkCache::Entry ChunkCache::entry_of(policy::ItemId item) const {
  const Shard& shard = shards_[item % shards_.size()];
  const std::lock_guard lock(shard.mutex);
  const auto found = shard.entries.find(item);
  return found == shard.entries.end() ? nullptr : found->second;
}

std::shared_ptr<const CachedStripe> ChunkCache::find(const StripeKey& key) const {
  Entry entry = entry_of(item_of(key));
  if (entry && entry->key != key) return nullptr;
  return entry;
}

Task<std::vector<Bytes>> ChunkCache::load(Entry stripe, policy::ChunkSet wanted) {
  std::vector<Bytes> chunks = stripe->chunks;
  std::vector<int> indices;
  std::vector<std::string> keys;
  for (const int index : stripe->held) {
    if (!wanted[index] || !chunks[index].empty()) continue;
    indices.push_back(index);
    keys.push_back(remote_key(stripe->key, index));
  }
  if (keys.empty()) co_return chunks;
  const auto values =
      co_await runtime_.run(Pool::kCache, [&] { return remote_->get(keys, stripe->chunk_size); });
  for (std::size_t i = 0; i < indices.size(); ++i) chunks[indices[i]] = values[i].value_or(Bytes());
  co_return chunks;
}

void ChunkCache::record(const Read& read) {
  const bool full_hit = read.from_cache.count() == read.chunks.size();
  std::unique_lock lock(policy_mutex_, std::try_to_lock);
  if (!lock.owns_lock()) {
    if (full_hit) return;
    lock.lock();
  }
  const policy::ItemId item = item_of(read.key);
  const Entry old = entry_of(item);
  if (old && old->key != read.key) return;  // Two stripes share an id; the first keeps it.

  const policy::Request request{
      .item = item,
      .chunk_bytes = std::max<std::uint64_t>(read.chunks.front().size(), kLeastChunkCharge),
      .latency_ms = read.latency_ms,
      .time_s = to_seconds(runtime_.now() - started_)};
  decisions_.clear();
  policy_->access(request, decisions_);
  what_if_.access(request);

  int count = old ? static_cast<int>(old->held.size()) : 0;
  for (const policy::Decision& decision : decisions_) {
    if (decision.item == item) {
      count = decision.chunks;
    } else {
      shrink(decision.item, decision.chunks);
    }
  }
  if (full_hit && old && count <= std::ssize(old->held)) {
    if (count < std::ssize(old->held)) shrink(item, count);
  } else {
    keep(item, old, read, count);
  }
}

// All the bytes are at hand, so the held chunks can follow a change in which are slowest.
void ChunkCache::keep(policy::ItemId item, const Entry& old, const Read& read, int count) {
  if (count == 0) {
    if (old) replace(item, old, nullptr);
    return;
  }
  auto next = std::make_shared<CachedStripe>(read.key, read.chunks.front().size());
  next->chunks.resize(read.chunks.size());
  for (int rank = 0; rank < count; ++rank) {
    const int index = read.slowest_first.empty() ? rank : read.slowest_first[rank];
    next->held.push_back(index);
    next->chunks[index] = read.chunks[index];
  }
  replace(item, old, next);
  if (remote_) send_to_remote(item, next, old ? read.from_cache : policy::ChunkSet());
}

void ChunkCache::shrink(policy::ItemId item, int count) {
  const Entry old = entry_of(item);
  if (!old) return;
  if (count == 0) {
    replace(item, old, nullptr);
    return;
  }
  auto next = std::make_shared<CachedStripe>(*old);
  for (; std::ssize(next->held) > count; next->held.pop_back())
    next->chunks[next->held.back()] = {};
  replace(item, old, next);
  if (remote_) drop_local_bytes(item, next);
}

void ChunkCache::replace(policy::ItemId item, const Entry& old, const Entry& next) {
  {
    Shard& shard = shards_[item % shards_.size()];
    const std::lock_guard lock(shard.mutex);
    if (next) {
      shard.entries[item] = next;
    } else {
      shard.entries.erase(item);
    }
  }
  usage_.used_bytes += bytes_held(next.get()) - bytes_held(old.get());
  usage_.stripes += (next ? 1 : 0) - (old ? 1 : 0);
  if (!remote_ || !old) return;
  for (const int index : old->held) {
    if (next && std::ranges::count(next->held, index) > 0) continue;
    runtime_.post(Pool::kCache, [this, key = remote_key(old->key, index), size = old->chunk_size] {
      remote_->erase(key, size);
    });
  }
}

// The entry keeps its bytes until they are sent, so the next read hits at once.
void ChunkCache::send_to_remote(policy::ItemId item, const Entry& entry,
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

void ChunkCache::drop_local_bytes(policy::ItemId item, const Entry& entry) {
  auto bare = std::make_shared<CachedStripe>(*entry);
  std::ranges::fill(bare->chunks, Bytes());
  Shard& shard = shards_[item % shards_.size()];
  const std::lock_guard lock(shard.mutex);
  const auto found = shard.entries.find(item);
  if (found != shard.entries.end() && found->second == entry) found->second = std::move(bare);
}

void ChunkCache::forget(const StripeKey& key) {
  if (!find(key)) return;
  const policy::ItemId item = item_of(key);
  const std::lock_guard lock(policy_mutex_);
  policy_->erase(item);
  what_if_.erase(item);
  shrink(item, 0);
}

void ChunkCache::resize(std::uint64_t capacity_bytes) {
  const std::lock_guard lock(policy_mutex_);
  usage_.capacity_bytes = capacity_bytes;
  decisions_.clear();
  policy_->resize(capacity_bytes, decisions_);
  what_if_.resize(capacity_bytes);
  for (const policy::Decision& decision : decisions_) shrink(decision.item, decision.chunks);
}

ChunkCache::Usage ChunkCache::usage() const {
  const std::lock_guard lock(policy_mutex_);
  Usage usage = usage_;
  usage.what_if_ms = what_if_.mean_latency_ms();
  return usage;
}

}  // namespace farcache::cache
