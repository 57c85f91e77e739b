#include "cache/chunk_cache.h"

#include "cache/budget.h"

namespace farcache::cache {

ChunkCache::ChunkCache(Runtime& runtime, const CacheOptions& options,
                       std::unique_ptr<RemoteCache> remote)
    : runtime_(runtime),
      started_(runtime.now()),
      has_policy_(options.policy != "none"),
      takes_writes_(options.writes),
      memory_(runtime, options.policy, options.size, std::move(remote)),
      disk_(options.directory.empty() ? nullptr : std::make_unique<DiskTier>(runtime, options)),
      what_if_(options.policy,
               disk_ ? DiskBudget(options.disk_size).capacity_bytes() : options.size) {}

Task<Result<>> ChunkCache::open_disk(Id deployment) {
  if (!disk_) co_return ok();
  co_return co_await disk_->open(deployment);
}

Task<> ChunkCache::close_disk() {
  if (disk_) co_await disk_->close();
}

bool ChunkCache::is_on() const { return has_policy_ && (disk_ || memory_.capacity_bytes() > 0); }

Sources ChunkCache::held(const ItemKey& key) const {
  Sources sources;
  if (const auto item = memory_.find(key)) {
    for (const int index : item->held) sources.memory.set(index);
  }
  if (disk_) sources.disk = disk_->held(key);
  return sources;
}

Task<ChunkCache::Loaded> ChunkCache::load(Wanted wanted) {
  Loaded loaded{std::vector<Bytes>(wanted.data_chunks)};
  if (auto item = memory_.find(wanted.key)) {
    const std::vector<Bytes> chunks = co_await memory_.load(std::move(item), wanted.chunks);
    for (int index = 0; index < wanted.data_chunks; ++index) {
      if (!wanted.chunks[index] || chunks[index].empty()) continue;
      loaded.chunks[index] = chunks[index].slice(wanted.blocks.offset, wanted.blocks.length);
      loaded.sources.memory.set(index);
    }
  }
  const policy::ChunkSet lacking = wanted.chunks & ~loaded.sources.memory;
  if (!disk_ || lacking.none()) co_return loaded;
  std::vector<DiskTier::Chunk> found = co_await disk_->load(wanted.key, lacking, wanted.blocks);
  for (auto& [index, bytes] : found) {
    loaded.chunks.at(index) = std::move(bytes);
    loaded.sources.disk.set(index);
  }
  co_return loaded;
}

void ChunkCache::record(const Use& use) {
  if (!is_on()) return;
  const double time_s = to_seconds(runtime_.now() - started_);
  memory_.record(use, time_s);
  if (disk_) disk_->record(use, time_s);
  if (use.kind == Use::Kind::kPartRead) return;
  std::unique_lock lock(what_if_mutex_, std::defer_lock);
  if (!lock_for(use, lock)) return;
  const policy::Request request{use.key.id(), memory_charge(use.chunk_size), use.latency_ms,
                                time_s};
  use.kind == Use::Kind::kWrite ? what_if_.offer(request) : what_if_.access(request);
}

void ChunkCache::forget(const ItemKey& key) {
  if (held(key).any().none()) return;
  memory_.forget(key);
  if (disk_) disk_->forget(key);
  const std::lock_guard lock(what_if_mutex_);
  what_if_.erase(key.id());
}

void ChunkCache::resize(std::uint64_t memory_bytes) {
  memory_.resize(memory_bytes);
  const std::lock_guard lock(what_if_mutex_);
  if (!disk_) what_if_.resize(memory_bytes);
}

ChunkCache::Usage ChunkCache::usage() const {
  Usage usage{memory_.usage()};
  if (disk_) usage.disk = disk_->usage();
  const std::lock_guard lock(what_if_mutex_);
  usage.what_if_ms = what_if_.mean_latency_ms();
  return usage;
}

}  // namespace farcache::cache
