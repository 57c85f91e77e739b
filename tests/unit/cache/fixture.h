#pragma once

#include <chrono>
#include <thread>

#include <gmock/gmock.h>

#include "base/system_runtime.h"
#include "cache/chunk_cache.h"

namespace farcache::cache {

inline ItemKey key_of(std::uint64_t number) { return {Id::of(policy::mix(number + 1), 0), 0}; }

inline Bytes chunk_of(std::uint64_t number, std::size_t index, std::size_t size) {
  std::string bytes(size, '\0');
  for (std::size_t at = 0; at < size; at += 61)
    bytes[at] = static_cast<char>(policy::mix(number * 1000 + index * 77 + at));
  return Bytes::copy_of(bytes);
}

// Reads and writes stripes of three chunks through a cache, as the store does. No hit may be wrong.
class CacheUser {
 public:
  CacheUser(SystemRuntime& runtime, const CacheOptions& options)
      : cache(runtime, options, nullptr), runtime_(runtime) {}

  Sources look(std::uint64_t number, std::size_t chunk_size, std::optional<ByteRange> part = {}) {
    const ByteRange blocks = part.value_or(ByteRange{0, chunk_size});
    const ChunkCache::Loaded loaded = runtime_.block_on(cache.load({key_of(number), 3, 7, blocks}));
    for (std::size_t i = 0; i < 3; ++i) {
      const Bytes right = chunk_of(number, i, chunk_size).slice(blocks.offset, blocks.length);
      EXPECT_TRUE(loaded.chunks[i].view() == (loaded.sources.any()[i] ? right.view() : ""));
    }
    return loaded.sources;
  }

  // Returns how many chunks were cached.
  std::size_t read(std::uint64_t number, std::size_t chunk_size) {
    const Sources sources = look(number, chunk_size);
    record(Use::Kind::kRead, number, chunk_size, sources);
    return sources.any().count();
  }

  void record(Use::Kind kind, std::uint64_t number, std::size_t chunk_size, Sources sources = {}) {
    std::vector<Bytes> chunks;
    for (std::size_t i = 0; i < 3 && kind != Use::Kind::kPartRead; ++i)
      chunks.push_back(chunk_of(number, i, chunk_size));
    cache.record({kind, key_of(number), chunk_size, chunks, curve, chunk_ms, sources});
  }

  ChunkCache cache;
  std::array<float, 4> curve{300, 100, 50, 0};
  std::array<float, 3> chunk_ms{100, 50, 300};

 private:
  SystemRuntime& runtime_;
};

template <typename Condition>
bool eventually(Condition holds) {
  for (int tries = 0; tries < 60'000 && !holds(); ++tries)
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  return holds();
}

}  // namespace farcache::cache
