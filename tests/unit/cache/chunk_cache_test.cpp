#include "cache/chunk_cache.h"

#include <random>

#include <gmock/gmock.h>

#include "base/system_runtime.h"

namespace farcache::cache {
namespace {

constexpr std::array<float, 4> kThreeChunkCurve{300, 100, 50, 0};
constexpr std::array<int, 3> kSlowestFirst{2, 0, 1};

StripeKey key_of(std::uint64_t number) { return {Id::of(number * 0x9e3779b97f4a7c15, 0), 0}; }

// Reads a stripe whose chunk i is filled with the byte number + i. Returns how many were cached.
std::size_t read_through(ChunkCache& cache, std::uint64_t number, std::size_t chunk_size) {
  const auto cached = cache.find(key_of(number));
  std::vector<Bytes> chunks;
  policy::ChunkSet from_cache;
  for (std::size_t i = 0; i < kSlowestFirst.size(); ++i) {
    chunks.push_back(Bytes::copy_of(std::string(chunk_size, static_cast<char>(number + i))));
    from_cache[i] = cached && !cached->chunks[i].empty();
    if (from_cache[i]) {
      EXPECT_EQ(cached->chunks[i].view(), chunks[i].view());
    }
  }
  cache.record({key_of(number), chunks, from_cache, kThreeChunkCurve, kSlowestFirst});
  return from_cache.count();
}

TEST(ChunkCache, EveryPolicyKeepsRightBytesWithinTheCapacity) {
  SystemRuntime runtime;
  for (const std::string_view name : policy::policy_names()) {
    ChunkCache cache(runtime, name, 50'000, nullptr);
    std::mt19937_64 random(1);
    for (int step = 0; step < 3000; ++step) {
      const std::uint64_t number = random() % (1 + random() % 100);
      read_through(cache, number, 1 + number * 37);
      if (step % 100 == 0) cache.forget(key_of(random() % 10));
      if (step % 500 == 0) cache.resize(random() % 80'000);
      ASSERT_LE(cache.usage().used_bytes, cache.usage().capacity_bytes) << name;
    }
    for (std::uint64_t number = 0; number < 100; ++number) cache.forget(key_of(number));
    EXPECT_EQ(cache.usage().used_bytes + cache.usage().stripes, 0U) << name;
  }
}

TEST(ChunkCache, ShrinkingKeepsTheSlowestChunk) {
  SystemRuntime runtime;
  ChunkCache cache(runtime, "online", 1000, nullptr);
  read_through(cache, 1, 1000);
  EXPECT_THAT(cache.find(key_of(1))->held, testing::ElementsAre(2));
}

TEST(ChunkCache, WhatIfPredictsOtherCapacities) {
  SystemRuntime runtime;
  // 3,000 of 12,000 equally popular stripes fit, which is enough to make it sample.
  ChunkCache cache(runtime, "lru", 3000 * 3 * 512, nullptr);
  EXPECT_FALSE(cache.usage().what_if_ms);
  std::mt19937_64 random(1);
  for (int step = 0; step < 100'000; ++step) read_through(cache, random() % 12'000, 1);
  const auto near = [](double miss_ratio) { return testing::DoubleNear(300 * miss_ratio, 15); };
  EXPECT_THAT(*cache.usage().what_if_ms, testing::ElementsAre(near(0.875), near(0.75), near(0.5)));
}

}  // namespace
}  // namespace farcache::cache
