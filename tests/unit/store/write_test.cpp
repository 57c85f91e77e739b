#include "unit/store/fixture.h"

namespace farcache::store::sim {
namespace {

class Writes : public StoreTest {
 protected:
  std::uint64_t degraded_stripes() { return world.run(store().degraded()).value().stripes; }
};

TEST_F(Writes, AnyZoneCanBeLost) {
  serve();
  std::array<std::string, 20> contents;
  for (std::size_t i = 0; i < 20; ++i) contents[i] = write(std::to_string(i), i * i * 1000);
  for (const char* zone : {"z0", "z1", "z2", "z3"}) {
    world.set_zone(zone, DiskState::kFailing);
    for (std::size_t i = 0; i < 20; ++i)
      EXPECT_TRUE(holds(std::to_string(i), contents[i])) << zone << " " << i;
    world.set_zone(zone, DiskState::kUp);
  }
}

TEST_F(Writes, GoAroundSickBackendsWithEveryChunk) {
  serve();
  for (const DiskState state :
       {DiskState::kFailing, DiskState::kDenying, DiskState::kFull, DiskState::kHanging}) {
    world.set_zone("z1", state);
    const Instant began = world.now();
    for (int i = 0; i < 5; ++i) write("key", 2 * kStripe);
    EXPECT_LT(world.now() - began, 6s);  // One time-out alone would take 10 s.
    EXPECT_EQ(degraded_stripes(), 0U);
    for (int index = 0; index < 6; ++index) EXPECT_NE(disk_of("key", index).zone, "z1");
    world.set_zone("z1", DiskState::kUp);
    world.pass(20s);
  }
}

TEST_F(Writes, AreAcknowledgedWithKPlusOneAndRepairedLater) {
  world.options.maintenance.repair_interval = 5s;
  serve();
  for (int i = 0; i < 3; ++i) world.disks[i].state = DiskState::kFailing;
  const std::string contents = write("key", kStripe);
  EXPECT_EQ(world.count_files("/chunks/"), 5U);
  restart();
  world.pass(30s);
  EXPECT_EQ(degraded_stripes(), 1U);
  EXPECT_EQ(take_count(&Disk::chunk_reads), 0U);

  for (Disk& disk : world.disks) disk.state = DiskState::kUp;
  world.pass(10s);
  EXPECT_EQ(degraded_stripes(), 0U);
  EXPECT_EQ(world.count_files("/chunks/"), 6U);
  EXPECT_TRUE(holds("key", contents));
}

TEST_F(Writes, AreRefusedBelowTheMinimumAndLeaveTheOldVersion) {
  serve();
  const std::string contents = write("key", kStripe);
  world.set_zone("z0", DiskState::kFull);
  world.set_zone("z1", DiskState::kFull);
  const Result<> result = world.run(put(*frontend, {"key", contents_of(1, kStripe)}));
  ASSERT_TRUE(result.is(Code::kUnavailable));
  EXPECT_THAT(result.error().message, testing::HasSubstr("no space left"));
  EXPECT_TRUE(holds("key", contents));
}

TEST_F(Writes, TheMinimumCanBeRaised) {
  world.options.coding.min_chunks = 6;
  serve();
  for (int i = 0; i < 3; ++i) world.disks[i].state = DiskState::kFailing;
  EXPECT_TRUE(world.run(put(*frontend, {"key", contents_of(1, kStripe)})).is(Code::kUnavailable));
}

TEST_F(Writes, ADeletionChangesNothingWhileEveryBackendIsDown) {
  serve();
  const std::string contents = write("key", 10);
  for (Disk& disk : world.disks) disk.state = DiskState::kFailing;
  world.pass(1min);
  EXPECT_TRUE(world.run(store().delete_object(kBucket, "key", {})).is(Code::kUnavailable));
  for (Disk& disk : world.disks) disk.state = DiskState::kUp;
  EXPECT_TRUE(holds("key", contents));
}

TEST_F(Writes, AreNeverAcknowledgedFromOneZone) {
  serve();
  write("old", 10);
  for (const char* zone : {"z1", "z2", "z3"}) world.set_zone(zone, DiskState::kFailing);
  // Before the outage is known, and after.
  for (const Duration pause : {0s, 10s}) {
    world.pass(pause);
    EXPECT_TRUE(world.run(put(*frontend, {"small", "x"})).is(Code::kUnavailable));
    EXPECT_TRUE(world.run(put(*frontend, {"empty", ""})).is(Code::kUnavailable));
    EXPECT_TRUE(world.run(store().delete_object(kBucket, "old", {})).is(Code::kUnavailable));
    EXPECT_TRUE(world.run(store().create_bucket("other", {})).is(Code::kUnavailable));
  }
}

TEST_F(Writes, ObjectsOutliveAChangeOfCoding) {
  serve();
  const std::string before = write("before", 3 * kStripe / 2);
  world.options.coding = {.data = 2, .parity = 1, .chunk_size = 5000, .small_object = 20'000};
  restart();
  const std::string small = write("small", 20'000);
  const std::string large = write("large", 20'001);
  EXPECT_EQ(blob_of("small").data_chunks, 1);
  EXPECT_EQ(blob_of("large").stripes(), 3U);
  EXPECT_TRUE(holds("before", before) && holds("small", small) && holds("large", large));
}

TEST_F(Writes, NearPlacementUsesWhatEverySiteMeasures) {
  world.options.coding.placement = policy::PlacementMode::kNear;
  for (Disk& disk : world.disks)
    disk.latency_ms = disk.zone == "z0" || disk.zone == "z1" ? 50 : 900;
  world.options.site = "east";
  world.frontend();
  world.stop_all();
  // From here z2 is nearest, but it is far from the other site.
  for (Disk& disk : world.disks) disk.latency_ms = disk.zone == "z2" ? 10 : 100;
  world.options.site = "west";
  serve();
  for (int i = 0; i < 10; ++i) write(std::to_string(i), kStripe);
  for (int i = 0; i < 4; ++i) EXPECT_EQ(world.disks[i].names("/chunks/").size(), 10U) << i;
}

}  // namespace
}  // namespace farcache::store::sim
