#include "cache/disk/index.h"

namespace farcache::cache {
namespace {

// A chunk on disk gives way only to a clearly slower one, so that jitter rewrites nothing.
constexpr float kKeptChunkFactor = 1.25F;
constexpr float kKeptChunkMs = 2;

policy::ChunkSet chunks_in(const StoredItem& item) {
  policy::ChunkSet held;
  for (const StoredChunk& chunk : item.chunks) held.set(chunk.index);
  return held;
}

policy::ChunkOrder order_favouring(policy::ChunkSet held, std::span<const float> chunk_ms) {
  boost::container::static_vector<float, policy::kMaxDataChunks> ms(chunk_ms.begin(),
                                                                    chunk_ms.end());
  for (std::size_t index = 0; index < ms.size(); ++index) {
    if (held[index]) ms[index] = ms[index] * kKeptChunkFactor + kKeptChunkMs;
  }
  return policy::cache_order({static_cast<int>(ms.size()), {ms.data(), ms.size()}});
}

}  // namespace

StoredItem* DiskIndex::Shard::find(const ItemKey& key) const {
  const auto found = items.find(key.id());
  return found != items.end() && found->second->key == key ? found->second.get() : nullptr;
}

std::optional<StoredItem> DiskIndex::find(const ItemKey& key) const {
  const Shard& shard = shard_of(key.id());
  const std::lock_guard lock(shard.mutex);
  const StoredItem* item = shard.find(key);
  return item != nullptr ? std::optional(*item) : std::nullopt;
}

policy::ChunkSet DiskIndex::held(const ItemKey& key) const {
  const Shard& shard = shard_of(key.id());
  const std::lock_guard lock(shard.mutex);
  const StoredItem* item = shard.find(key);
  return item != nullptr ? chunks_in(*item) : policy::ChunkSet();
}

std::optional<int> DiskIndex::planned(const ItemKey& key) const {
  const Shard& shard = shard_of(key.id());
  const std::lock_guard lock(shard.mutex);
  const auto found = shard.items.find(key.id());
  if (found == shard.items.end()) return 0;
  return found->second->key == key ? std::optional(found->second->planned) : std::nullopt;
}

void DiskIndex::drop_chunks(StoredItem& item,
                            const std::function<bool(const StoredChunk&)>& is_dropped) {
  for (auto* chunk = item.chunks.begin(); chunk != item.chunks.end();) {
    if (!is_dropped(*chunk)) {
      ++chunk;
      continue;
    }
    used_bytes_ -= item.chunk_size;
    unwritten_bytes_ -= chunk->unwritten.size();
    if (!chunk->extents.empty()) {
      const std::lock_guard lock(backlog_mutex_);
      backlog_.released.insert(backlog_.released.end(), chunk->extents.begin(),
                               chunk->extents.end());
      if (backlog_.shrunk.empty() || backlog_.shrunk.back() != item.key)
        backlog_.shrunk.push_back(item.key);
      backlog_changed_.notify_one();
    }
    chunk = item.chunks.erase(chunk);
  }
}

void DiskIndex::add_chunks(StoredItem& item, const Use& use, std::span<const int> slowest_first) {
  const policy::ChunkSet held = chunks_in(item);
  const std::uint64_t bytes = (slowest_first.size() - held.count()) * item.chunk_size;
  if (bytes == 0) return;
  if (unwritten_bytes_ > kMostUnwrittenBytes) {
    dropped_bytes_ += bytes;
    return;
  }
  item.chunks.reserve(slowest_first.size());
  for (const int index : slowest_first) {
    if (!held[index]) item.chunks.push_back({.index = index, .unwritten = use.chunks[index]});
  }
  used_bytes_ += bytes;
  unwritten_bytes_ += bytes;
  admitted_bytes_ += bytes;
  const std::lock_guard lock(backlog_mutex_);
  backlog_.grown.push_back(item.key);
  backlog_changed_.notify_one();
}

void DiskIndex::hold(const Use& use, int count) {
  if (count == 0) return plan(use.key.id(), 0);
  Shard& shard = shard_of(use.key.id());
  const std::lock_guard lock(shard.mutex);
  std::unique_ptr<StoredItem>& item = shard.items[use.key.id()];
  if (!item) {
    item = std::make_unique<StoredItem>(use.key, static_cast<std::uint32_t>(use.chunk_size));
    ++items_;
  }
  item->planned = count;
  item->latency_ms.assign(use.latency_ms.begin(), use.latency_ms.end() - 1);
  if (count == use.data_chunks() && std::ssize(item->chunks) == count) return;

  policy::ChunkOrder order = order_favouring(chunks_in(*item), use.chunk_ms);
  order.resize(count);
  const auto rank = [&](const StoredChunk& chunk) {
    return std::ranges::find(order, chunk.index) - order.begin();
  };
  drop_chunks(*item, [&](const StoredChunk& chunk) { return rank(chunk) == count; });
  add_chunks(*item, use, {order.data(), order.size()});
  std::ranges::sort(item->chunks, {}, rank);
}

void DiskIndex::plan(policy::ItemId id, int count) {
  Shard& shard = shard_of(id);
  const std::lock_guard lock(shard.mutex);
  const auto found = shard.items.find(id);
  if (found == shard.items.end()) return;
  StoredItem& item = *found->second;
  item.planned = count;
  drop_chunks(item, [&](const StoredChunk& chunk) { return &chunk - item.chunks.data() >= count; });
  if (count > 0) return;
  shard.items.erase(found);
  --items_;
}

bool DiskIndex::settle(const ChunkFile::Place& place) {
  if (place.extents.empty()) return lose(place);
  Shard& shard = shard_of(place.key.id());
  const std::lock_guard lock(shard.mutex);
  StoredItem* item = shard.find(place.key);
  if (item == nullptr) return false;
  auto* chunk = std::ranges::find(item->chunks, place.index, &StoredChunk::index);
  if (chunk == item->chunks.end() || chunk->unwritten.empty()) return false;
  unwritten_bytes_ -= std::exchange(chunk->unwritten, {}).size();
  chunk->extents = place.extents;
  return true;
}

bool DiskIndex::lose(const ChunkFile::Place& place) {
  Shard& shard = shard_of(place.key.id());
  const std::lock_guard lock(shard.mutex);
  StoredItem* item = shard.find(place.key);
  if (item == nullptr) return false;
  const std::size_t before = item->chunks.size();
  drop_chunks(*item, [&](const StoredChunk& chunk) {
    return chunk.index == place.index && chunk.extents == place.extents;
  });
  return item->chunks.size() < before;
}

void DiskIndex::lose_where(const std::function<bool(Extent)>& is_lost) {
  const std::function<bool(const StoredChunk&)> is_dropped = [&](const StoredChunk& chunk) {
    return std::ranges::any_of(chunk.extents, std::cref(is_lost));
  };
  for (Shard& shard : shards_) {
    const std::lock_guard lock(shard.mutex);
    for (auto& [id, item] : shard.items) drop_chunks(*item, is_dropped);
  }
}

void DiskIndex::install(StoredItem item) {
  const policy::ItemId id = item.key.id();
  Shard& shard = shard_of(id);
  const std::lock_guard lock(shard.mutex);
  std::unique_ptr<StoredItem>& place = shard.items[id];
  if (place) {
    used_bytes_ -= place->chunks.size() * place->chunk_size;
    --items_;
  }
  if (item.chunks.empty()) {
    shard.items.erase(id);
    return;
  }
  used_bytes_ += item.chunks.size() * item.chunk_size;
  ++items_;
  place = std::make_unique<StoredItem>(std::move(item));
}

void DiskIndex::clear() {
  for (Shard& shard : shards_) {
    Items dropped;
    const std::lock_guard lock(shard.mutex);
    dropped.swap(shard.items);
  }
  items_ = used_bytes_ = unwritten_bytes_ = 0;
  take_backlog(Duration::zero());
}

void DiskIndex::visit_shard(std::size_t shard,
                            const std::function<void(const StoredItem&)>& visit) const {
  const std::lock_guard lock(shards_[shard].mutex);
  for (const auto& [id, item] : shards_[shard].items) visit(*item);
}

DiskIndex::Backlog DiskIndex::take_backlog(Duration patience) {
  std::unique_lock lock(backlog_mutex_);
  backlog_changed_.wait_for(lock, patience, [this] { return woken_ || !backlog_.empty(); });
  return std::exchange(backlog_, {});
}

DiskIndex::Backlog DiskIndex::take_releases() {
  const std::lock_guard lock(backlog_mutex_);
  return {std::exchange(backlog_.released, {}), std::exchange(backlog_.shrunk, {})};
}

void DiskIndex::wake() {
  const std::lock_guard lock(backlog_mutex_);
  woken_ = true;
  backlog_changed_.notify_one();
}

DiskUsage DiskIndex::usage() const {
  return {.used_bytes = used_bytes_,
          .items = items_,
          .unwritten_bytes = unwritten_bytes_,
          .admitted_bytes = admitted_bytes_,
          .dropped_bytes = dropped_bytes_};
}

}  // namespace farcache::cache
