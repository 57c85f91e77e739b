#include "cache/disk/disk_tier.h"

#include <thread>

#include <fmt/core.h>

#include "cache/disk/keeper.h"

namespace farcache::cache {
namespace {

constexpr Duration kLongestDiskRead = std::chrono::milliseconds(500);
constexpr std::uint64_t kMostBytesInOneRead = 8 * kMiB;
// After a read that took too long, so that few wait for a disk that hangs.
constexpr Duration kSlowDiskRest = std::chrono::seconds(10);
constexpr Duration kLongestClaim = std::chrono::seconds(2);
constexpr Duration kLongestLoadAwaited = std::chrono::milliseconds(800);
constexpr Duration kLongestClose = std::chrono::seconds(15);

using DiskChunks = std::vector<DiskTier::Chunk>;

DiskChunks read_places(DiskState& state, const ChunkFile& file,
                       const std::vector<ChunkFile::Place>& places, ByteRange blocks) {
  DiskChunks chunks;
  for (const ChunkFile::Place& place : places) {
    Result<Bytes> bytes = file.read(place, blocks);
    if (bytes) {
      chunks.push_back({place.index, std::move(*bytes)});
    } else if (state.index.lose(place)) {
      // Otherwise it was evicted meanwhile, and its place is another's.
      state.health.note_error(bytes.error().message);
    }
  }
  return chunks;
}

}  // namespace

DiskTier::DiskTier(Runtime& runtime, const CacheOptions& options)
    : runtime_(runtime),
      state_(std::make_shared<DiskState>(options)),
      readers_(runtime, kLongestDiskRead) {}

DiskTier::~DiskTier() {
  state_->stopping = true;
  state_->index.wake();
}

Task<Result<>> DiskTier::open(Id deployment) {
  std::thread([state = state_, deployment] { keep_disk(*state, deployment); }).detach();
  is_kept_ = true;
  const std::optional<Result<>> claim = co_await state_->claimed.receive(runtime_, kLongestClaim);
  if (!claim) {
    state_->health.note_error("it is slow: the folder has not opened yet");
    co_return ok();
  }
  if (!*claim) {
    co_return fail(claim->error().code,
                   fmt::format("cannot use the cache's directory {}: {}",
                               quote(state_->options.directory.string()), claim->error().message));
  }
  co_await state_->loaded.receive(runtime_, kLongestLoadAwaited);
  co_return ok();
}

Task<> DiskTier::close() {
  if (!std::exchange(is_kept_, false)) co_return;
  state_->stopping = true;
  state_->index.wake();
  const std::optional<bool> stopped = co_await state_->stopped.receive(runtime_, kLongestClose);
  if (!stopped) state_->health.note_error("it is slow: the last of the cache was not written");
}

bool DiskTier::is_readable() const {
  return state_->file.with([](const auto& file) { return file != nullptr; }) &&
         runtime_.now() >= resting_until_.load();
}

policy::ChunkSet DiskTier::held(const ItemKey& key) const {
  const policy::ChunkSet chunks = state_->index.held(key);
  return chunks.any() && is_readable() ? chunks : policy::ChunkSet();
}

Task<DiskChunks> DiskTier::load(ItemKey key, policy::ChunkSet wanted, ByteRange blocks) {
  DiskChunks chunks;
  const std::optional<StoredItem> item = state_->index.find(key);
  const auto file = state_->file.with([](const auto& open) { return open; });
  if (!item || !file || blocks.end() > item->chunk_size) co_return chunks;

  std::vector<std::vector<ChunkFile::Place>> batches;
  for (const StoredChunk& chunk : item->chunks) {
    if (!wanted[chunk.index]) continue;
    if (!chunk.unwritten.empty()) {
      chunks.push_back({chunk.index, chunk.unwritten.slice(blocks.offset, blocks.length)});
      continue;
    }
    if (batches.empty() || batches.back().size() * blocks.length >= kMostBytesInOneRead)
      batches.emplace_back();
    batches.back().push_back({key, chunk.index, item->chunk_size, chunk.extents});
  }
  for (std::vector<ChunkFile::Place>& batch : batches) {
    if (runtime_.now() < resting_until_.load()) break;
    std::function<Result<DiskChunks>()> read = [state = state_, file, places = std::move(batch),
                                                blocks] {
      return read_places(*state, *file, places, blocks);
    };
    Result<DiskChunks> found = co_await readers_.run(std::move(read));
    if (found) {
      std::ranges::move(*found, std::back_inserter(chunks));
    } else {
      resting_until_ = runtime_.now() + kSlowDiskRest;
      state_->health.note_error("it is slow: " + found.error().message);
    }
  }
  co_return chunks;
}

void DiskTier::record(const Use& use, double time_s) { state_->admission.record(use, time_s); }

void DiskTier::forget(const ItemKey& key) { state_->admission.forget(key); }

DiskUsage DiskTier::usage() const {
  DiskUsage usage = state_->index.usage();
  usage.capacity_bytes = state_->options.disk_size;
  usage.written_bytes = state_->written_bytes;
  state_->health.describe(usage);
  return usage;
}

}  // namespace farcache::cache
