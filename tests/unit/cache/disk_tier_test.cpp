#include <fstream>
#include <random>

#include <sys/stat.h>

#include "base/log.h"
#include "cache/budget.h"
#include "support/scratch_folder.h"
#include "unit/cache/disk_faults.h"
#include "unit/cache/fixture.h"

namespace farcache::cache {
namespace {

namespace fs = std::filesystem;
using testing::HasSubstr;

constexpr std::size_t kChunk = 40'000;

class Disk : public testing::Test {
 protected:
  Disk() {
    log::configure(log::Level::kOff, log::Format::kText);
    disk_faults.clear();
  }
  ~Disk() override {
    disk_faults.clear();
    stop();
  }

  Result<> try_start(std::uint64_t deployment = 1) {
    stop();
    user.emplace(runtime, options);
    return runtime.block_on(user->cache.open_disk(Id::of(deployment, 0)));
  }
  void start() {
    ASSERT_TRUE(try_start());
    await_writable();
  }
  void stop() {
    if (user) runtime.block_on(user->cache.close_disk());
    user.reset();
  }
  // On a busy machine the index may still be loading, and the policy after it.
  void await_writable() {
    ASSERT_TRUE(eventually([&] {
      user->record(Use::Kind::kRead, 1'000'000, 1);
      user->record(Use::Kind::kRead, 1'000'000, 1);
      return user->cache.held(key_of(1'000'000)).disk.any() || usage().used_bytes > 0;
    }));
    user->cache.forget(key_of(1'000'000));
  }

  DiskUsage usage() { return *user->cache.usage().disk; }
  void flush() {
    ASSERT_TRUE(eventually([&] { return usage().unwritten_bytes == 0; }));
  }
  void read_all(std::uint64_t first, std::uint64_t count) {
    for (std::uint64_t number = first; number < first + count; ++number) user->read(number, kChunk);
    flush();
  }
  std::size_t chunks_on_disk(std::uint64_t first, std::uint64_t count) {
    std::size_t chunks = 0;
    for (std::uint64_t number = first; number < first + count; ++number)
      chunks += user->look(number, kChunk).disk.count();
    return chunks;
  }

  fs::path file(const std::string& name) { return options.directory / ("farcache-cache." + name); }
  void flip(const std::string& name, std::uint64_t offset) {
    std::fstream stream(file(name), std::ios::in | std::ios::out | std::ios::binary);
    const int byte = stream.seekg(static_cast<std::streamoff>(offset)).get();
    stream.seekp(static_cast<std::streamoff>(offset)).put(static_cast<char>(byte ^ 1));
  }
  // By lengths or by blocks, whichever is more.
  std::uint64_t folder_bytes() {
    std::uint64_t total = 4096;
    for (const fs::directory_entry& entry : fs::directory_iterator(options.directory)) {
      struct stat status{};
      if (::stat(entry.path().c_str(), &status) == 0)
        total += std::max(status.st_size, status.st_blocks * 512);
    }
    return total;
  }

  SystemRuntime runtime;
  ScratchFolder scratch;
  CacheOptions options{.size = 0, .directory = scratch.path() / "a/cache", .disk_size = 16 * kMiB};
  std::optional<CacheUser> user;
};

TEST_F(Disk, ServesWhatMemoryCannotHoldAndKeepsTheHottestInBoth) {
  options.size = 6 * kChunk;
  start();
  disk_faults.forbidden_thread =
      runtime.block_on([]() -> Task<std::thread::id> { co_return std::this_thread::get_id(); }());
  for (int round = 0; round < 20; ++round) {
    read_all(0, 1);
    read_all(1 + round, 1);
  }
  EXPECT_EQ(user->look(0, kChunk).memory, 7);
  EXPECT_EQ(user->cache.held(key_of(0)).disk, 7);
  for (std::uint64_t number = 0; number < 21; ++number) EXPECT_EQ(user->read(number, kChunk), 3U);
  EXPECT_EQ(usage().used_bytes, 21 * 3 * kChunk);
  EXPECT_EQ(disk_faults.forbidden_calls, 0U);
}

TEST_F(Disk, GivesJustTheBlocksOfARange) {
  start();
  read_all(0, 1);
  flip("chunks", 100);
  for (const ByteRange blocks : {ByteRange{16384, 16384}, ByteRange{16384, kChunk - 16384}})
    EXPECT_EQ(user->look(0, kChunk, blocks).disk, 7);
  EXPECT_EQ(user->look(0, kChunk, ByteRange{0, 16384}).disk, 3);
}

TEST_F(Disk, HoldsTheSlowestChunksAndRewritesThemOnlyForAClearChange) {
  options.disk_size = kMiB;
  options.policy = "online";
  start();
  const auto held_after_read = [&] {
    user->read(0, 700'000);
    flush();
    return user->cache.held(key_of(0)).disk;
  };
  EXPECT_EQ(held_after_read(), 4);
  user->chunk_ms[0] = 320;
  EXPECT_EQ(held_after_read(), 4);
  user->chunk_ms[0] = 600;
  EXPECT_EQ(held_after_read(), 1);
}

TEST_F(Disk, EveryPolicyKeepsItsContentsThroughARestart) {
  for (const char* name : {"adaptive", "online", "lru", "lfu", "s3fifo", "gdsf", "agar"}) {
    options.policy = "lru";
    start();
    read_all(0, 50);
    options.policy = name;
    start();
    read_all(0, 50);
    start();
    EXPECT_EQ(chunks_on_disk(0, 50), 150U) << name;
    EXPECT_EQ(usage().errors, 0U) << name;
  }
}

// Of a loop that is too long for the cache, a part should stay. An untaught policy lets it go.
TEST_F(Disk, WhatThePolicyLearnedSurvivesARestartAndACrash) {
  options.disk_size = 32 * kMiB;
  const auto loop = [&](int passes) {
    std::size_t hits = 0;
    for (int step = 0; step < passes * 400; ++step) {
      const Sources held = user->cache.held(key_of(step % 400));
      user->record(Use::Kind::kRead, step % 400, kChunk);
      hits += held.disk.count();
      if (step % 100 == 0) flush();
    }
    return hits;
  };
  const fs::path original = options.directory;
  const auto hits_in = [&](const char* name) {
    options.directory = scratch.path() / name;
    start();
    return loop(3);
  };
  start();
  loop(20);
  flush();
  // A save while running has to be paid for by admissions.
  fs::remove(file("learned"));
  ASSERT_TRUE(eventually([&] { return loop(1) > 0 && fs::exists(file("learned")); }));
  flush();
  fs::copy(original, scratch.path() / "crashed");
  stop();
  fs::copy(original, scratch.path() / "stopped");
  fs::remove(file("learned"));
  fs::copy(original, scratch.path() / "untaught");
  const std::size_t untaught = hits_in("untaught");
  EXPECT_GT(hits_in("stopped"), untaught * 11 / 10);
  EXPECT_GT(hits_in("crashed"), untaught * 11 / 10);
}

TEST_F(Disk, NeverOutgrowsItsSizeNorWritesMuchMoreThanItAdmits) {
  for (const std::uint64_t largest : {200'000, 6000, 10}) {
    options.disk_size = 4 * kMiB;
    options.policy = largest == 6000 ? "lru" : "adaptive";
    start();
    const std::uint64_t written_before = disk_faults.bytes_written;
    std::mt19937_64 random(largest);
    for (int step = 0; step < 6000; ++step) {
      const std::uint64_t number = largest * 10'000 + step / 10 + random() % (1 + random() % 3000);
      user->read(number, largest / 4 + policy::mix(number) % largest);
      if (step % 20 == 0) flush();
      if (step % 20 == 10) {
        ASSERT_LE(folder_bytes(), options.disk_size);
      }
    }
    flush();
    const DiskUsage before = usage();
    stop();
    EXPECT_LE(folder_bytes(), options.disk_size);
    EXPECT_EQ(before.errors, 0U);
    if (largest == 10) continue;
    EXPECT_GT(before.used_bytes, options.disk_size * 85 / 100);
    EXPECT_GT(before.admitted_bytes, 3 * options.disk_size);
    EXPECT_LE(disk_faults.bytes_written - written_before, before.admitted_bytes * 11 / 10);
  }
}

TEST_F(Disk, ALowerSizeIsKeptAtOnce) {
  start();
  read_all(0, 100);
  options.disk_size = 4 * kMiB;
  start();
  EXPECT_LE(folder_bytes(), options.disk_size);
  EXPECT_THAT(chunks_on_disk(0, 100), testing::AllOf(testing::Gt(85U), testing::Lt(105U)));
  EXPECT_EQ(usage().errors, 0U);
}

TEST_F(Disk, ADamagedChunkIsAMissAndAWarningAndIsWrittenAgain) {
  start();
  read_all(0, 10);
  flip("chunks", 500'000);
  EXPECT_EQ(chunks_on_disk(0, 10), 29U);
  EXPECT_THAT(usage().warning, HasSubstr("checksum"));
  read_all(0, 10);
  EXPECT_EQ(chunks_on_disk(0, 10), 30U);
  EXPECT_EQ(usage().errors, 1U);
}

TEST_F(Disk, NoDamageToAnyFileGivesAWrongByteOrStopsItFilling) {
  options.disk_size = 4 * kMiB;
  options.policy = "lru";
  std::mt19937_64 random(1);
  start();
  for (int round = 0; round < 40; ++round) {
    const std::string name = std::array{"chunks", "index", "label", "index"}[round % 4];
    fs::copy_file(file(name), scratch.path() / "old", fs::copy_options::overwrite_existing);
    read_all(random() % 40, 25);
    stop();
    const std::uint64_t size = fs::file_size(file(name));
    if (round / 4 % 3 == 0) flip(name, random() % size);
    if (round / 4 % 3 == 1) fs::resize_file(file(name), random() % size);
    if (round / 4 % 3 == 2) fs::rename(scratch.path() / "old", file(name));
    start();
    chunks_on_disk(0, 65);
    for (int again = 0; again < 2; ++again) read_all(0, 20);
    ASSERT_EQ(chunks_on_disk(0, 20), 60U) << round;
  }
}

TEST_F(Disk, DamageToTheIndexCostsOnlyWhatLiesNearIt) {
  start();
  for (std::uint64_t number = 0; number < 100; ++number) read_all(number, 1);
  stop();
  flip("index", fs::file_size(file("index")) / 3);
  flip("learned", 50);
  start();
  EXPECT_THAT(chunks_on_disk(0, 100), testing::AllOf(testing::Ge(200U), testing::Lt(300U)));
  EXPECT_THAT(usage().warning, HasSubstr("index is damaged"));
}

TEST_F(Disk, AFailingDiskIsAMissAndComesBack) {
  start();
  read_all(0, 5);
  disk_faults.error = EIO;
  read_all(0, 10);
  EXPECT_EQ(chunks_on_disk(0, 10), 0U);
  EXPECT_THAT(usage().warning, HasSubstr("Input/output error"));
  disk_faults.error = 0;
  read_all(0, 10);
  start();
  EXPECT_EQ(chunks_on_disk(0, 10), 30U);
}

TEST_F(Disk, AFullDiskGoesOnInTheRoomThatItHas) {
  options.policy = "lru";
  start();
  disk_faults.longest_file = 2 * kMiB;
  read_all(0, 50);
  ASSERT_TRUE(eventually([&] { return usage().warning.starts_with("it is full"); }));
  read_all(100, 10);
  EXPECT_EQ(chunks_on_disk(100, 10), 30U);

  disk_faults.longest_file = DiskFaults::kNoLimit;
  ASSERT_TRUE(eventually([&] { return usage().warning.empty(); }));
  read_all(0, 50);
  EXPECT_EQ(chunks_on_disk(0, 50), 150U);
}

TEST_F(Disk, ItLeavesRoomOnItsFileSystemAndGivesWayToOtherFiles) {
  options.policy = "lru";
  disk_faults.file_system_size = 12 * kMiB;
  start();
  read_all(0, 100);
  EXPECT_LE(fs::file_size(file("chunks")), 8 * kMiB);
  EXPECT_TRUE(eventually([&] { return usage().warning.starts_with("it is full"); }));
  disk_faults.other_files = 4 * kMiB;
  EXPECT_TRUE(eventually([&] { return fs::file_size(file("chunks")) <= 4 * kMiB; }));
  read_all(200, 20);
  start();
  EXPECT_EQ(chunks_on_disk(200, 20), 60U);
  EXPECT_EQ(usage().errors, 0U);
}

TEST_F(Disk, AFullCacheOfTinyChunksKeepsThemAllThroughRestarts) {
  options.disk_size = 2 * kMiB;
  start();
  for (int round = 0; round < 3; ++round) {
    for (std::uint64_t step = 0; step < 6000; ++step) {
      user->record(Use::Kind::kRead, policy::mix(step) % (1 + step % 2000), 1300);
      if (step % 100 == 0) flush();
      if (step % 100 == 50) {
        ASSERT_LE(folder_bytes(), options.disk_size);
      }
    }
    flush();
    const std::uint64_t before = usage().used_bytes;
    EXPECT_GT(before, 3 * kMiB / 2);
    start();
    EXPECT_GE(usage().used_bytes, before * 97 / 100) << round;
  }
}

TEST_F(Disk, AFileWithASecondNameIsNotWrittenThrough) {
  start();
  read_all(0, 1);
  stop();
  fs::create_hard_link(file("chunks"), scratch.path() / "copy");
  const std::uint64_t size = fs::file_size(file("chunks"));
  start();
  read_all(0, 5);
  EXPECT_EQ(chunks_on_disk(0, 5), 15U);
  EXPECT_EQ(fs::file_size(scratch.path() / "copy"), size);
}

TEST_F(Disk, AHangShowsWithoutAnyReadOrWrite) {
  start();
  disk_faults.hangs = true;
  EXPECT_TRUE(eventually([&] { return usage().warning.starts_with("it is slow"); }));
}

TEST_F(Disk, AHungDiskIsAMissAndHoldsBoundedMemory) {
  options.disk_size = kGiB;
  start();
  read_all(0, 5);
  disk_faults.hangs = true;
  EXPECT_EQ(chunks_on_disk(0, 5), 0U);
  EXPECT_THAT(usage().warning, HasSubstr("it is slow"));
  EXPECT_EQ(usage().errors, 1U);
  for (std::uint64_t number = 10; number < 40; ++number)
    user->record(Use::Kind::kRead, number, kMiB);
  EXPECT_LE(usage().unwritten_bytes, 67 * kMiB);
  EXPECT_GT(usage().dropped_bytes, 0U);
  disk_faults.hangs = false;
  EXPECT_TRUE(eventually([&] { return user->cache.held(key_of(0)).disk.any(); }));
  EXPECT_EQ(chunks_on_disk(0, 5), 15U);
  EXPECT_EQ(user->read(39, kMiB), 0U);
  EXPECT_EQ(user->read(39, kMiB), 3U);
}

TEST_F(Disk, AFolderThatVanishesStartsAnew) {
  start();
  read_all(0, 5);
  fs::rename(options.directory, scratch.path() / "gone");
  ASSERT_TRUE(eventually([&] { return fs::exists(file("chunks")); }));
  await_writable();
  EXPECT_THAT(usage().warning, HasSubstr("vanished"));
  EXPECT_EQ(chunks_on_disk(0, 5), 0U);
  read_all(0, 5);
  EXPECT_EQ(chunks_on_disk(0, 5), 15U);
}

TEST_F(Disk, ADiskThatFailsAtTheStartIsTakenUpLater) {
  start();
  read_all(0, 5);
  stop();
  disk_faults.error = EIO;
  ASSERT_TRUE(try_start());
  EXPECT_TRUE(eventually([&] { return !usage().warning.empty(); }));
  EXPECT_EQ(user->read(0, kChunk), 0U);
  disk_faults.error = 0;
  EXPECT_TRUE(eventually([&] { return chunks_on_disk(0, 5) == 15; }));
}

TEST_F(Disk, AnothersFolderIsRefusedAndLeftAsItIs) {
  fs::create_directories(options.directory);
  std::ofstream(options.directory / "index") << "the user's own";
  start();
  read_all(0, 5);
  {
    CacheUser second(runtime, options);
    const Result<> opened = runtime.block_on(second.cache.open_disk(Id::of(1, 0)));
    EXPECT_THAT(opened ? "" : opened.error().message, HasSubstr("another process"));
  }
  const Result<> opened = try_start(2);
  EXPECT_THAT(opened ? "" : opened.error().message, HasSubstr("the cache of deployment"));
  start();
  EXPECT_EQ(chunks_on_disk(0, 5), 15U);
  EXPECT_EQ(fs::file_size(options.directory / "index"), 14U);

  options.directory /= "index/below";
  EXPECT_TRUE(try_start().is(Code::kInvalid));
}

TEST_F(Disk, ReadersNeverTakeAnEvictionForDamage) {
  options.disk_size = kMiB;
  options.policy = "lru";
  start();
  std::atomic<std::size_t> hits = 0;
  std::vector<std::jthread> readers;
  readers.reserve(4);
  for (int seed = 0; seed < 4; ++seed) {
    readers.emplace_back([&, seed] {
      std::mt19937_64 random(seed);
      for (int step = 0; step < 1500; ++step) {
        const std::uint64_t number = random() % 40;
        hits += user->read(number, 10'000 + number * 300);
      }
    });
  }
  readers.clear();
  EXPECT_GT(hits, 1000U);
  EXPECT_THAT(usage().warning, testing::Not(HasSubstr("checksum")));
}

}  // namespace
}  // namespace farcache::cache
