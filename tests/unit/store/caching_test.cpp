#include "unit/store/fixture.h"

namespace farcache::store::sim {
namespace {

// The default chunks, in stripes of 4 MiB.
class Caching : public StoreTest {
 protected:
  Caching() : StoreTest(3, 2) {
    world.options.coding.chunk_size = kMiB;
    world.options.cache.size = 64 * kMiB;
  }

  // The object is "key", and nothing of it is cached.
  void store_cold(std::size_t size) {
    serve();
    contents = write("key", size);
    restart();
    fetched();
  }
  Got check(ByteRange range) {
    Got got = read("key", range);
    EXPECT_TRUE(got.bytes == contents.substr(range.offset, range.length)) << range.offset;
    return got;
  }
  Task<Result<Got>> later(ByteRange range) {
    return get(*frontend, "key", [range](const catalog::Object&) { return range; }, 0s);
  }
  std::uint64_t fetched() { return take_count(&Disk::bytes_read); }

  OpenObject open(WantedRange wanted) {
    const RangeChooser choose = [wanted](const catalog::Object&) { return wanted; };
    return world.run(store().open_object(kBucket, "key", choose, Freshness::kAsConfigured)).value();
  }

  std::string contents;
};

TEST_F(Caching, RangesAreFetchedOnceAndRoundedUpByLittle) {
  store_cold(16 * kMiB);
  for (int pass = 0; pass < 3; ++pass) {
    check({16 * kMiB - 8, 8});
    check({16 * kMiB - 50'008, 50'000});
    for (std::uint64_t column = 0; column < 8; ++column) {
      const ReadReport report = check({column * 2'000'000 + 1, 300'000}).report;
      EXPECT_EQ(report.cached_chunks, pass == 0 ? 0 : report.chunks);
    }
    EXPECT_LE(fetched(), pass == 0 ? 3'100'000U : 0U);
  }
  EXPECT_LE(store().status().cache.used, 3'100'000U);
}

TEST_F(Caching, ARangeFetchesOnlyWhatItLacksAndInOneRequest) {
  store_cold(4 * kMiB);
  check({0, 512 * kKiB});
  EXPECT_EQ(take_count(&Disk::chunk_reads), 1U);
  fetched();
  check({100'000, 10});
  EXPECT_EQ(fetched(), 0U);
  check({256 * kKiB, 512 * kKiB});
  EXPECT_EQ(fetched(), 16 * (16 * kKiB + 8));
}

TEST_F(Caching, ARangeOfACachedStripeAddsNothing) {
  store_cold(4 * kMiB);
  read("key");
  fetched();
  EXPECT_EQ(check({kMiB - 5, 300'000}).report.cached_chunks, 2U);
  EXPECT_EQ(fetched(), 0U);
  EXPECT_EQ(store().status().cache.used, 4 * kMiB);
}

TEST_F(Caching, AnyMixOfRangesComesBackRightThroughASmallCache) {
  world.options.coding.chunk_size = 300'001;
  world.options.cache.size = kMiB;
  store_cold(3 * kMiB);
  chunk_of("key", 1)[100'000] ^= 1;
  for (int round = 0; round < 60; ++round) {
    std::vector<ByteRange> ranges;
    std::vector<Task<Result<Got>>> reads;
    for (int i = 0; i < 5; ++i) {
      const std::uint64_t offset = world.below(contents.size()) >> world.below(3);
      ranges.push_back({offset, 1 + (world.below(contents.size() - offset) >> world.below(10))});
      reads.push_back(later(ranges.back()));
    }
    const std::vector<Result<Got>> got = world.run(all_of(std::move(reads)));
    for (std::size_t i = 0; i < got.size(); ++i)
      ASSERT_TRUE(got[i].value().bytes == contents.substr(ranges[i].offset, ranges[i].length));
    ASSERT_LE(store().status().cache.used, kMiB);
  }
  EXPECT_GT(store().status().reads.cached_bytes, 0U);
}

TEST_F(Caching, ConcurrentReadersOfARangeShareOneFetch) {
  for (const std::uint64_t size : {64 * kMiB, 0 * kMiB}) {
    world.options.cache.size = size;
    store_cold(4 * kMiB);
    take_count(&Disk::chunk_reads);
    std::vector<Task<Result<Got>>> reads;
    reads.reserve(10);
    for (int i = 0; i < 10; ++i) reads.push_back(later({70'000, 300'000}));
    for (const Result<Got>& got : world.run(all_of(std::move(reads))))
      EXPECT_TRUE(got.value().bytes == contents.substr(70'000, 300'000));
    EXPECT_EQ(take_count(&Disk::chunk_reads), 1U);
    world.stop_all();
  }
}

TEST_F(Caching, ARangeIsReadThoughTheReaderThatLedItsFetchLeaves) {
  store_cold(4 * kMiB);
  for (Disk& disk : world.disks) disk.latency_ms = 3000;
  OpenObject leader = open(ByteRange{0, 100'000});
  std::stop_source client;
  leader.reader->stop_with(client.get_token());
  const auto led = start(world.executor(), leader.reader->next());
  world.pass(1ms);
  const auto follower = start(world.executor(), later({50'000, 100'000}));
  world.pass(1ms);
  client.request_stop();
  world.run_until([&] { return led.ready() && follower.ready(); });
  EXPECT_FALSE(led.value());
  EXPECT_TRUE(follower.value().value().bytes == contents.substr(50'000, 100'000));
}

TEST_F(Caching, WhatWasJustWrittenIsReadFromTheCacheUnlessThatIsOff) {
  for (const bool writes : {true, false}) {
    world.options.cache.writes = writes;
    restart();
    for (const std::size_t size : {100UL, 9 * kMiB + 1}) {
      contents = write("key", size);
      fetched();
      EXPECT_TRUE(holds("key", contents));
      EXPECT_EQ(fetched() < size, writes);
    }
  }
}

TEST_F(Caching, ReadAheadWaitsForTheClientToConsume) {
  world.options.cache.size = 0;
  store_cold(80 * kMiB);
  for (const std::uint64_t offset : {0 * kMiB, 3 * kMiB, 60 * kMiB}) {
    const OpenObject player = open({{offset, contents.size() - offset}, true});
    ASSERT_TRUE(world.run(player.reader->next()));
    world.pass(1s);
    EXPECT_LE(take_count(&Disk::bytes_read), 6 * kMiB) << offset;
  }
  const OpenObject download = open(ByteRange{0, contents.size()});
  ASSERT_TRUE(world.run(download.reader->next()));
  world.pass(1s);
  EXPECT_LE(fetched(), 6 * kMiB);
  ASSERT_TRUE(world.run(download.reader->next()));
  world.pass(1s);
  EXPECT_THAT(fetched(), testing::AllOf(testing::Ge(16 * kMiB), testing::Le(21 * kMiB)));
}

TEST_F(Caching, ASmallStartCostsAFastClientLittle) {
  for (Disk& disk : world.disks) disk.latency_ms = 100;
  world.options.cache.size = 0;
  store_cold(48 * kMiB);
  const auto ms_for = [&](ByteRange range) {
    const Instant began = world.now();
    check(range);
    return to_ms(world.now() - began);
  };
  EXPECT_LT(ms_for({3 * kMiB, 8 * kMiB}), 150);
  EXPECT_LT(ms_for({0, 48 * kMiB}), 250);
}

}  // namespace
}  // namespace farcache::store::sim
