#include "unit/store/fixture.h"

namespace farcache::store::sim {
namespace {

using testing::HasSubstr;

// Each stripe is on all six disks.
class Reads : public StoreTest {
 protected:
  Reads() : StoreTest(3, 2) {}

  // Chunk i of `key` takes 100 * (6 - i) ms, so the data chunks are the slowest.
  void slow_the_data_of(const std::string& key) {
    for (int index = 0; index < 6; ++index) disk_of(key, index).latency_ms = 100 * (6 - index);
    restart();
  }
};

TEST_F(Reads, EverySizeAndRangeComesBack) {
  world.options.cache.size = kStripe;
  serve();
  for (const std::size_t size :
       {0UL, 1UL, 3UL, kKiB, kKiB + 1, kStripe - 1, kStripe, kStripe + 1, 7 * kStripe + 5}) {
    const std::string contents = write("key", size);
    EXPECT_TRUE(holds("key", contents)) << size;
    for (int trial = 0; size > 0 && trial < 20; ++trial) {
      const std::uint64_t offset = world.below(size);
      const ByteRange range{offset, 1 + (world.below(size - offset) >> world.below(12))};
      EXPECT_TRUE(read("key", range).bytes == contents.substr(offset, range.length))
          << size << " at " << offset;
    }
  }
}

TEST_F(Reads, FastestModeWaitsForTheKthFastestChunk) {
  serve();
  write("key", kStripe);
  slow_the_data_of("key");
  EXPECT_NEAR(timed_read_ms("key"), 400, 5);
  EXPECT_EQ(take_count(&Disk::chunk_reads), 4U);
  EXPECT_TRUE(read("key").report.decoded);
}

TEST_F(Reads, DataModeWaitsForTheSlowestDataChunk) {
  world.options.read.mode = policy::ReadMode::kData;
  serve();
  write("key", kStripe);
  slow_the_data_of("key");
  EXPECT_NEAR(timed_read_ms("key"), 600, 5);
  EXPECT_FALSE(read("key").report.decoded);
}

TEST_F(Reads, TheCacheHoldsTheSlowestDataChunks) {
  world.options.cache = {.size = 128 * kKiB, .policy = "online", .writes = false};
  serve();
  const std::string contents = write("key", kStripe);
  slow_the_data_of("key");
  read("key");
  EXPECT_EQ(read("key").report.cached_chunks, 2U);
  EXPECT_NEAR(timed_read_ms("key"), 200, 5);
  const std::vector<HotObject::Chunk> chunks = store().hottest(1).at(0).first_stripe;
  EXPECT_TRUE(chunks[0].cached && chunks[1].cached);
  EXPECT_TRUE(holds("key", contents));
}

TEST_F(Reads, ARecoveredChunkIsCachedAndServedWithEveryBackendDown) {
  world.options.cache = {.size = kMiB, .writes = false};
  world.options.read.mode = policy::ReadMode::kData;
  serve();
  const std::string contents = write("key", kStripe);
  chunk_of("key", 1)[5000] ^= 1;
  EXPECT_TRUE(read("key").report.decoded);
  for (Disk& disk : world.disks) disk.state = DiskState::kFailing;
  world.pass(1min);
  EXPECT_EQ(read("key").report.cached_chunks, 4U);
  EXPECT_TRUE(holds("key", contents));
  EXPECT_EQ(world.run(store().degraded()).value().stripes, 1U);
}

TEST_F(Reads, ConcurrentReadersShareOneFetch) {
  serve();
  write("key", kStripe);
  std::vector<Task<Result<Got>>> reads;
  reads.reserve(10);
  for (int i = 0; i < 10; ++i) reads.push_back(get(*frontend, "key"));
  for (const Result<Got>& got : world.run(all_of(std::move(reads))))
    EXPECT_EQ(got.value().bytes.size(), kStripe);
  EXPECT_EQ(take_count(&Disk::chunk_reads), 4U);
}

TEST_F(Reads, ASmallRangeFetchesOneBlock) {
  serve();
  const std::string contents = write("key", kStripe);
  EXPECT_EQ(read("key", {70'000, 100}).bytes, contents.substr(70'000, 100));
  EXPECT_EQ(take_count(&Disk::bytes_read), 16 * kKiB + 8);

  chunk_of("key", 1)[1000] ^= 1;
  EXPECT_EQ(read("key", {70'000, 100}).bytes, contents.substr(70'000, 100));
  EXPECT_EQ(take_count(&Disk::bytes_read), 5 * (16 * kKiB + 8));
}

TEST_F(Reads, ASmallObjectIsCopiesAndOneFetch) {
  serve();
  const std::string contents = write("key", 1000);
  EXPECT_EQ(world.count_files("/chunks/"), 3U);
  EXPECT_THAT(chunk_of("key", 2), HasSubstr(contents));
  EXPECT_FALSE(read("key").report.decoded);
  EXPECT_EQ(take_count(&Disk::chunk_reads), 1U);
}

TEST_F(Reads, TooMuchDamageIsAnError) {
  serve();
  const std::string contents = write("key", kStripe);
  std::swap(chunk_of("key", 0), chunk_of("key", 1));
  EXPECT_TRUE(holds("key", contents));
  chunk_of("key", 2).pop_back();
  EXPECT_TRUE(world.run(get(*frontend, "key")).is(Code::kCorrupt));
}

TEST_F(Reads, ARefusalIsNotTakenForAbsence) {
  serve();
  write("key", kStripe);
  for (Disk& disk : world.disks) disk.state = DiskState::kDenying;
  const Result<Got> got = world.run(get(*frontend, "key"));
  ASSERT_TRUE(got.is(Code::kUnavailable));
  EXPECT_THAT(got.error().message, HasSubstr("403"));
  world.pass(5s);
  EXPECT_EQ(world.run(store().degraded()).value().stripes, 0U);
}

TEST_F(Reads, HedgesHideStallsWithinTheBudget) {
  serve();
  write("key", kStripe);
  world.faults.stall = 0.01;
  int slow = 0;
  for (int i = 0; i < 500; ++i) slow += timed_read_ms("key") > 4000 ? 1 : 0;
  EXPECT_LE(slow, 1);
  EXPECT_GE(store().status().reads.hedges, 10U);

  world.faults.stall = 0.3;
  for (int i = 0; i < 200; ++i) read("key");
  EXPECT_LE(store().status().reads.hedged_bytes, 700 * kStripe / 20 + kStripe);
}

TEST_F(Reads, AHangingZoneIsSidelinedAndTakenBack) {
  for (Disk& disk : world.disks) disk.latency_ms = disk.zone == "z2" ? 200 : 50;
  serve();
  write("key", kStripe);
  world.set_zone("z0", DiskState::kHanging);
  EXPECT_LT(timed_read_ms("key"), 400);
  EXPECT_NEAR(timed_read_ms("key"), 200, 5);
  world.pass(3s);
  EXPECT_EQ(store().status().backends[0].health, Health::kDown);
  world.set_zone("z0", DiskState::kUp);
  world.pass(2s);
  EXPECT_NEAR(timed_read_ms("key"), 50, 5);
}

TEST_F(Reads, ABackendThatGotFasterIsNoticed) {
  world.options.coding.chunk_size = 256 * kKiB;
  serve();
  write("key", kMiB);
  slow_the_data_of("key");
  read("key");
  disk_of("key", 0).latency_ms = 10;
  for (const Instant until = world.now() + 10s; world.now() < until;) read("key");
  EXPECT_NEAR(timed_read_ms("key"), 300, 5);
}

TEST_F(Reads, EqualBackendsShareTheLoad) {
  serve();
  for (int i = 0; i < 30; ++i) write("key" + std::to_string(i), 100);
  // It has copies of about half, and would serve them all if load did not count.
  world.disks[0].latency_ms = 9.8;
  restart();
  std::vector<Task<Result<Got>>> reads;
  reads.reserve(30);
  for (int i = 0; i < 30; ++i) reads.push_back(get(*frontend, "key" + std::to_string(i)));
  world.run(all_of(std::move(reads)));
  for (const Disk& disk : world.disks) EXPECT_LE(disk.chunk_reads, 10U) << disk.name;
}

TEST_F(Reads, TheWindowOpensOverALongPathAndStaysWithinItsLimit) {
  for (Disk& disk : world.disks) disk.latency_ms = 100;
  world.options.read.read_ahead = 16 * kStripe;
  serve();
  write("key", 64 * kStripe);
  const Instant began = world.now();
  const auto reading = start(world.executor(), get(*frontend, "key"));
  std::uint64_t most = 0;
  world.run_until([&] {
    most = std::max(most, frontend->maintenance().writing.memory.used_bytes());
    return reading.ready();
  });
  EXPECT_EQ(most, 16 * kStripe);
  EXPECT_LT(world.now() - began, 650ms);
}

TEST_F(Reads, ShortMemoryIsRefusedAndComesBack) {
  world.options.memory_in_flight = 2 * kStripe;
  serve();
  write("key", 2 * kStripe);
  const RangeChooser all = [](const catalog::Object& object) { return ByteRange{0, object.size}; };
  const auto first = start(world.executor(), get(*frontend, "key", all, 1min));
  const auto second = start(world.executor(), get(*frontend, "key", all, 1min));
  world.pass(1s);
  EXPECT_TRUE(world.run(get(*frontend, "key")).is(Code::kOverloaded));
  world.run_until([&] { return first.ready() && second.ready(); });
  EXPECT_TRUE(first.value() && second.value());
  EXPECT_EQ(store().status().memory_in_flight, 0U);
}

TEST_F(Reads, BoundedConsistencyLagsOnlyWithinItsBoundAndNeverForAChange) {
  world.options.catalog = {.consistency = Consistency::kBounded, .max_staleness = 1s};
  serve();
  Store& other = world.frontend().store();
  const auto size_seen = [&](Freshness freshness) {
    return world.run(other.open_object(kBucket, "key", nullptr, freshness)).value().object->size;
  };
  int stale = 0;
  for (std::size_t size = 1; size <= 20; ++size) {
    write("key", size);
    stale += size_seen(Freshness::kAsConfigured) < size ? 1 : 0;
    if (size % 2 == 0) world.pass(1s);
    EXPECT_EQ(size_seen(size % 2 == 0 ? Freshness::kAsConfigured : Freshness::kLatest), size);
  }
  EXPECT_GT(stale, 0);
}

TEST_F(Reads, AnotherFrontendsWriteShowsAtOnce) {
  world.options.cache.size = kMiB;
  serve();
  Process& other = world.frontend();
  for (int round = 0; round < 5; ++round) {
    const std::string contents = write("key", 5000);
    for (int again = 0; again < 2; ++again) {
      EXPECT_TRUE(world.run(get(other, "key")).value().bytes == contents);
      world.pass(200ms);
    }
  }
}

}  // namespace
}  // namespace farcache::store::sim
