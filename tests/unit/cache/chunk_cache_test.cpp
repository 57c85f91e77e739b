#include <random>

#include "unit/cache/fixture.h"

namespace farcache::cache {
namespace {

TEST(ChunkCache, EveryPolicyKeepsRightBytesWithinTheCapacity) {
  SystemRuntime runtime;
  for (const std::string_view name : policy::policy_names()) {
    CacheUser user(runtime, {.size = 50'000, .policy = std::string(name)});
    ChunkCache& cache = user.cache;
    std::mt19937_64 random(1);
    for (int step = 0; step < 3000; ++step) {
      const std::uint64_t number = random() % (1 + random() % 100);
      user.read(number, 1 + number * 37);
      if (step % 7 == 0) user.record(Use::Kind::kPartRead, number / 2, 1 + number / 2 * 37);
      if (step % 30 == 0) user.record(Use::Kind::kWrite, 100 + step / 30, 900);
      if (step % 100 == 0) cache.forget(key_of(random() % 10));
      if (step % 500 == 0) cache.resize(random() % 80'000);
      ASSERT_LE(cache.usage().memory.used_bytes, cache.usage().memory.capacity_bytes) << name;
    }
    for (std::uint64_t number = 0; number < 200; ++number) cache.forget(key_of(number));
    EXPECT_EQ(cache.usage().memory.used_bytes + cache.usage().memory.items, 0U) << name;
  }
}

TEST(ChunkCache, ShrinkingKeepsTheSlowestChunk) {
  SystemRuntime runtime;
  CacheUser user(runtime, {.size = 1000, .policy = "online"});
  user.read(1, 1000);
  EXPECT_THAT(user.cache.in_memory(key_of(1))->held, testing::ElementsAre(2));
}

TEST(ChunkCache, APartReadKeepsAStripeButAddsNone) {
  SystemRuntime runtime;
  CacheUser user(runtime, {.size = 6000, .policy = "lru"});
  user.read(1, 1000);
  user.read(2, 1000);
  user.record(Use::Kind::kPartRead, 1, 1000);
  user.record(Use::Kind::kPartRead, 3, 1000);
  user.read(4, 1000);
  EXPECT_EQ(user.look(1, 1000).memory, 7);
  EXPECT_EQ(user.look(2, 1000).memory | user.look(3, 1000).memory, 0);
}

TEST(ChunkCache, WhatIfPredictsOtherCapacities) {
  SystemRuntime runtime;
  // 3,000 of 12,000 equally popular stripes fit, which is enough to make it sample.
  CacheUser user(runtime, {.size = 3000 * 3 * 512, .policy = "lru"});
  EXPECT_FALSE(user.cache.usage().what_if_ms);
  std::mt19937_64 random(1);
  for (int step = 0; step < 100'000; ++step) user.record(Use::Kind::kRead, random() % 12'000, 1);
  const auto near = [](double miss_ratio) { return testing::DoubleNear(300 * miss_ratio, 15); };
  EXPECT_THAT(*user.cache.usage().what_if_ms,
              testing::ElementsAre(near(0.875), near(0.75), near(0.5)));
}

}  // namespace
}  // namespace farcache::cache
