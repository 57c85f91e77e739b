#include "store/maintenance/job.h"
#include "store/maintenance/spot_check.h"
#include "unit/store/fixture.h"

namespace farcache::store::sim {
namespace {

class Jobs : public StoreTest {
 protected:
  void interrupt_a_scrub_of_twenty_stripes() {
    serve();
    for (int i = 0; i < 20; ++i) write(std::to_string(i), kStripe);
    Process& tool = world.open();
    const auto interrupted = start(
        world.executor(), scrub(tool.maintenance(), {.rate = 384 * kKiB}, ScrubScope::kResumed));
    world.pass(12s);
    tool.crash();
    world.run_until([&] { return interrupted.ready(); });
  }
};

TEST_F(Jobs, RepairMendsAllThatScrubFinds) {
  serve();
  write("flipped", kStripe);
  write("missing", kStripe);
  const auto before = all_files();
  chunk_of("flipped", 5)[100] ^= 1;
  Disk& disk = disk_of("missing", 0);
  disk.files.erase(disk.names(blob_of("missing").id.hex()).front());
  Disk& holder = *std::ranges::find_if(world.disks,
                                       [](const Disk& d) { return !d.names("/records/").empty(); });
  holder.files.at(holder.names("/records/").front())[50] ^= 1;

  const Report found = scrub_now();
  EXPECT_EQ(found.count(Count::kChunksChecked), 12U);
  EXPECT_EQ(found.count(Count::kChunksCorrupt), 1U);
  EXPECT_EQ(found.count(Count::kChunksMissing), 1U);
  EXPECT_EQ(found.count(Count::kRecordsDamaged), 1U);

  const auto damaged = all_files();
  EXPECT_EQ(repair_now({.dry_run = true}).count(Count::kStripesMended), 2U);
  EXPECT_TRUE(all_files() == damaged);
  EXPECT_EQ(repair_now().count(Count::kStripesMended), 2U);
  EXPECT_TRUE(all_files() == before);
  EXPECT_THAT(scrub_now().problems, IsEmpty());
}

TEST_F(Jobs, ScrubNamesALostObjectAndNotAnUnreachableOne) {
  serve();
  write("precious", kStripe);
  for (int index = 0; index < 3; ++index) disk_of("precious", index).state = DiskState::kDenying;
  const Report unreachable = scrub_now();
  EXPECT_EQ(unreachable.count(Count::kChunksUnreachable), 3U);
  EXPECT_EQ(unreachable.count(Count::kChunksMissing) + unreachable.count(Count::kStripesLost), 0U);

  for (Disk& disk : world.disks) disk.state = DiskState::kUp;
  for (int index = 0; index < 3; ++index) chunk_of("precious", index).clear();
  EXPECT_THAT(scrub_now().problems, Contains(testing::HasSubstr("\"precious\"")));
  EXPECT_EQ(repair_now().count(Count::kStripesLost), 1U);
}

TEST_F(Jobs, AStripeThatOnlyWaitsForBackendsIsNeitherLostNorReadAgainAndAgain) {
  world.options.maintenance.repair_interval = 5s;
  world.options.maintenance.rebuild_after = 10s;
  serve();
  write("key", kStripe);
  for (int index = 0; index < 3; ++index) disk_of("key", index).state = DiskState::kFailing;
  EXPECT_EQ(repair_now().count(Count::kStripesLeft), 1U);
  take_count(&Disk::chunk_reads);
  world.pass(2min);
  EXPECT_EQ(take_count(&Disk::chunk_reads), 0U);
  EXPECT_EQ(world.run(store().degraded()).value().unreadable_stripes, 0U);

  for (Disk& disk : world.disks) disk.state = DiskState::kUp;
  world.pass(15s);
  EXPECT_EQ(world.run(store().degraded()).value().stripes, 0U);
}

TEST_F(Jobs, ScrubKeepsItsRateAndResumes) {
  interrupt_a_scrub_of_twenty_stripes();
  EXPECT_NEAR(static_cast<double>(take_count(&Disk::chunk_reads)), 12 * 6, 12);
  EXPECT_NEAR(static_cast<double>(scrub_now().count(Count::kChunksChecked)), 10 * 6, 12);
  EXPECT_EQ(scrub_now().count(Count::kChunksChecked), 20U * 6);
}

TEST_F(Jobs, AResumedScrubFindsWhatWasLostFromThePartThatItHadRead) {
  interrupt_a_scrub_of_twenty_stripes();
  Disk& disk = world.disks.front();
  disk.files.erase(disk.names("/chunks/").front());

  const Report report = scrub_now();
  EXPECT_EQ(report.count(Count::kChunksMissing), 1U);
  EXPECT_GT(report.count(Count::kChunksListed), 0U);
  EXPECT_EQ(report.count(Count::kChunksListed) + report.count(Count::kChunksChecked), 20U * 6);
}

TEST_F(Jobs, AnUploadCountsTheChunksThatBackendsLostBeforeItEnded) {
  serve();
  const std::string contents = contents_of(1, 2 * kStripe);
  for (const std::size_t replaced : {1, 8}) {
    const auto writer = store().new_blob(std::nullopt);
    ASSERT_TRUE(world.run(writer->append(Bytes::copy_of(contents))));
    world.pass(1s);
    std::size_t left = replaced;
    for (Disk& disk : world.disks) {
      if (left == 0 || disk.names("/chunks/").empty()) continue;
      --left;
      disk.files.clear();
      EXPECT_EQ(repair_now().count(Count::kBackendsRefilled), 1U);
    }
    const Result<StagedBlob> staged = world.run(writer->finish());
    if (replaced == 1) {
      EXPECT_THAT(staged.value().degraded, testing::SizeIs(2));
      EXPECT_EQ(staged.value().degraded.front().spare_chunks, 1);
    } else {
      EXPECT_THAT(refusal_of(staged), HasSubstr("replaced during the upload"));
    }
  }
}

TEST_F(Jobs, NothingIsMovedByOtherZonesThanThoseOfARunningFrontend) {
  serve();
  fill(20);
  const auto before = all_files();
  const auto set_zones = [this](std::string (*zone_of)(const BackendInfo&)) {
    world.misconfigure = [zone_of](std::vector<Place>& places) {
      for (Place& place : places) place.info.zone = zone_of(place.info);
    };
  };
  set_zones([](const BackendInfo& info) { return info.name; });
  EXPECT_THAT(refusal_of(command(rebalance, {})), HasSubstr("with other zones"));
  set_zones([](const BackendInfo& info) { return std::max(info.zone, std::string("z1")); });
  EXPECT_THAT(refusal_of(drain_now("z3-0")), HasSubstr("with other zones"));
  EXPECT_TRUE(all_files() == before);
  set_zones([](const BackendInfo& info) { return "renamed-" + info.zone; });
  EXPECT_THAT(drain_now("z3-0").value().problems, IsEmpty());
}

TEST_F(Jobs, CountingWhatIsStoredTakesAHundredthOfTheTime) {
  serve();
  fill(1);
  world.catalog_delay = 200ms;
  Duration counting{};
  const Instant began = world.now();
  while (world.now() - began < 20min) {
    const Instant asked = world.now();
    ASSERT_TRUE(world.run(store().census(Duration::max())));
    counting += world.now() - asked;
    world.pass(1s);
  }
  EXPECT_GT(counting, 6s);
  EXPECT_LT(counting, 14s);
}

TEST_F(Jobs, ARepeatedProblemCountsOnceThoughItIsNotListed) {
  Job job(world.open().maintenance(), {}, {});
  for (int i = 0; i < 200; ++i) job.problem(std::to_string(i % 70));
  EXPECT_EQ(job.report.problem_count, 70U);
  EXPECT_EQ(job.report.problems.size(), Report::kMostProblemsListed);
  job.forget_problems();
  job.problem("0");
  EXPECT_THAT(job.report.problems, testing::ElementsAre("0"));
}

TEST_F(Jobs, NothingIsMovedToBackendsThatARunningFrontendLacks) {
  serve();
  fill(20);
  world.add_zone("new", 2);
  const auto before = world.count_files("/chunks/");
  const Report foretold = command(rebalance, {.dry_run = true}).value();
  EXPECT_THAT(refusal_of(command(rebalance, {})), HasSubstr("without backend new-0"));
  EXPECT_THAT(refusal_of(drain_now("z0-0")), HasSubstr("restart every frontend"));
  EXPECT_THAT(world.disks.back().files, IsEmpty());

  world.kill_all();
  const Report done = command(rebalance, {}).value();
  EXPECT_GT(done.count(Count::kChunksWritten), 0U);
  EXPECT_EQ(done.count(Count::kStripesMended), foretold.count(Count::kStripesMended));
  EXPECT_EQ(world.count_files("/chunks/"), before);
  serve();
  expect_whole();
}

TEST_F(Jobs, RepairTakesTheMostEndangeredFirst) {
  serve();
  for (int i = 0; i < 10; ++i) {
    write(std::to_string(i), kStripe);
    chunk_of(std::to_string(i), 0).clear();
  }
  chunk_of("7", 1).clear();
  scrub_now();
  Process& tool = world.open();
  const auto slow = start(world.executor(), repair(tool.maintenance(), {.rate = kKiB}, false));
  world.pass(10s);
  for (int i = 0; i < 10; ++i) EXPECT_EQ(chunk_of(std::to_string(i), 0).empty(), i != 7) << i;
  tool.crash();
  world.run_until([&] { return slow.ready(); });
}

TEST_F(Jobs, BackgroundRepairWaitsBeforeItGivesUpAZone) {
  world.options.maintenance.repair_interval = 5s;
  world.options.maintenance.rebuild_after = 2min;
  serve();
  const std::string contents = write("key", kStripe);
  const std::string zone = disk_of("key", 0).zone;
  world.set_zone(zone, DiskState::kFailing);
  world.pass(100s);
  EXPECT_EQ(disk_of("key", 0).zone, zone);
  world.pass(100s);
  EXPECT_NE(disk_of("key", 0).zone, zone);
  world.wipe(disk_of("key", 0).zone);
  EXPECT_TRUE(holds("key", contents));
}

TEST_F(Jobs, BackgroundRepairGivesUpEachBackendInItsOwnTime) {
  world.options.maintenance.repair_interval = 5s;
  world.options.maintenance.rebuild_after = 2min;
  serve();
  write("key", kStripe);
  for (const int index : {0, 1}) {
    Disk& disk = disk_of("key", index);
    disk.state = DiskState::kFailing;
    world.pass(200s);
    EXPECT_NE(disk_of("key", index).name, disk.name);
  }
}

TEST_F(Jobs, GcHonoursItsGraceAndLeavesNothingInTheEnd) {
  serve();
  write("key", kStripe);
  write("key", kStripe);
  EXPECT_TRUE(world.run(put_in_parts(*frontend, {"unfinished", contents_of(1, kStripe)}, false)));
  EXPECT_EQ(collect_now(1h).value().count(Count::kChunksRemoved), 0U);
  EXPECT_EQ(collect_now(0s, {.dry_run = true}).value().count(Count::kChunksRemoved), 6U);
  EXPECT_EQ(world.count_files("/chunks/"), 24U);
  EXPECT_EQ(collect_now().value().count(Count::kChunksRemoved), 6U);

  EXPECT_TRUE(world.run(store().delete_object(kBucket, "key", {})));
  world.skip(8 * 24h);
  world.pass(5s);
  EXPECT_EQ(collect_now().value().count(Count::kUploadsAbandoned), 1U);
  EXPECT_EQ(world.count_files("/chunks/"), 0U);
  EXPECT_EQ(world.count_files("/records/"), 6U);
  EXPECT_TRUE(collect_now());
  EXPECT_EQ(world.count_files("/records/"), 3U);  // The bucket's.
}

TEST_F(Jobs, GcSparesWhatAReadOrUploadInFlightNeeds) {
  world.options.read.read_ahead = 1;
  serve();
  const std::string contents = write("key", 3 * kStripe);
  const RangeChooser all = [](const catalog::Object& object) { return ByteRange{0, object.size}; };
  const auto reading = start(world.executor(), get(*frontend, "key", all, 1min));
  const auto uploading =
      start(world.executor(), put(*frontend, {.key = "slow", .contents = contents, .pause = 1min}));
  world.pass(1s);
  write("key", 10);
  while (!reading.ready() || !uploading.ready()) {
    world.pass(20s);
    EXPECT_TRUE(collect_now());
  }
  EXPECT_TRUE(reading.value().value().bytes == contents);
  EXPECT_TRUE(uploading.value() && holds("slow", contents));
}

TEST_F(Jobs, AnUploadThatGcOvertookIsRefused) {
  serve();
  Process& silent = world.open();  // It has no heartbeat.
  ASSERT_TRUE(world.run(repair(silent.maintenance(), {}, false)));
  const auto uploading =
      start(world.executor(),
            put(silent, {.key = "key", .contents = contents_of(1, 9 * kStripe), .pause = 1min}));
  world.pass(10s);
  EXPECT_GT(collect_now().value().count(Count::kChunksRemoved), 0U);
  world.run_until([&] { return uploading.ready(); });
  EXPECT_TRUE(uploading.value().is(Code::kConflict));
}

TEST_F(Jobs, GcRefusesAnEmptyCatalogAndSparesOtherDeployments) {
  serve();
  write("key", kStripe);
  world.stop_all();
  world.lose_catalog();
  EXPECT_TRUE(collect_now().is(Code::kConflict));

  serve();
  write("own", 10);
  EXPECT_EQ(collect_now().value().count(Count::kChunksRemoved), 0U);
  EXPECT_TRUE(recover_now().is(Code::kInvalid));
}

TEST_F(Jobs, DrainEmptiesABackendWhetherItAnswersOrNot) {
  serve();
  std::array<std::string, 12> contents;
  for (std::size_t i = 0; i < 12; ++i) contents[i] = write(std::to_string(i), 1 + i * i * 3000);
  world.disks[1].state = DiskState::kHanging;
  for (const char* name : {"z0-1", "z0-0"}) {
    EXPECT_THAT(drain_now(name).value().problems, IsEmpty());
  }
  write("new", kStripe);
  EXPECT_EQ(world.disks[0].files.size(), 0U);
  EXPECT_TRUE(drain_now("z1-0").is(Code::kInvalid));
  EXPECT_TRUE(drain_now("unknown").is(Code::kInvalid));

  world.stop_all();
  world.disks.erase(world.disks.begin(), world.disks.begin() + 2);
  EXPECT_THAT(scrub_now().problems, IsEmpty());
  world.wipe("z1");
  EXPECT_TRUE(recover_now());
  serve();
  for (std::size_t i = 0; i < 12; ++i) EXPECT_TRUE(holds(std::to_string(i), contents[i])) << i;
}

TEST_F(Jobs, RebalanceMovesObjectsNearAndThenRests) {
  for (Disk& disk : world.disks)
    disk.latency_ms = disk.zone == "z0" || disk.zone == "z1" ? 50 : 500;
  serve();
  for (int i = 0; i < 8; ++i) write(std::to_string(i), kStripe);
  EXPECT_EQ(command(rebalance, {}).value().count(Count::kChunksWritten), 0U);
  world.options.coding.placement = policy::PlacementMode::kNear;
  EXPECT_GT(command(rebalance, {}).value().count(Count::kChunksWritten), 0U);
  EXPECT_EQ(command(rebalance, {}).value().count(Count::kChunksWritten), 0U);
  for (int i = 0; i < 8; ++i) EXPECT_NEAR(timed_read_ms(std::to_string(i)), 50, 5);
  EXPECT_EQ(world.count_files("/chunks/"), 48U);
}

TEST_F(Jobs, RecoveryRefusesToGuess) {
  serve();
  const std::string contents = write("key", kStripe);
  EXPECT_TRUE(recover_in_place().is(Code::kConflict));
  world.set_zone("z0", DiskState::kFailing);
  world.set_zone("z1", DiskState::kFailing);
  EXPECT_TRUE(recover_now().is(Code::kUnavailable));
  EXPECT_TRUE(world.run(world.open().store().start()).is(Code::kConflict));

  world.set_zone("z1", DiskState::kUp);
  EXPECT_EQ(recover_in_place().value().count(Count::kObjects), 1U);
  serve();
  EXPECT_TRUE(holds("key", contents));
}

TEST_F(Jobs, ASpotCheckOfALargeStoreIsBoundedAndLooksInEachQuarter) {
  serve();
  fill(1300);
  Disk& disk = world.disks[0];
  for (const std::string& name : disk.names("/chunks/c")) disk.files.erase(name);
  int sought = 0;
  const SpotCheck checked = world.run(spot_check(world.open().maintenance())).value();
  for (const auto& [name, chunks] : checked.chunks) {
    EXPECT_EQ(chunks.lacking > 0, name == disk.name) << name;
    sought += chunks.sought;
  }
  EXPECT_EQ(sought, 1000 * 6);
}

TEST_F(Jobs, CountingWhatIsStoredRestsAHundredTimesAsLongAsItTook) {
  serve();
  fill(1);
  world.catalog_delay = 500ms;  // A count asks twice.
  const auto objects = [this] { return world.run(store().census(1min)).value().stored.objects; };
  EXPECT_EQ(objects(), 1U);
  world.catalog_delay = 0s;
  fill(1);
  world.pass(95s);
  EXPECT_EQ(objects(), 1U);
  world.pass(10s);
  EXPECT_EQ(objects(), 2U);
}

TEST_F(Jobs, MovingAStripeForgetsNoDamageThatWasNotedOfItsOtherChunks) {
  serve();
  write("key", kStripe);
  const std::string good = chunk_of("key", 2);
  chunk_of("key", 2)[5000] ^= 1;
  scrub_now();
  EXPECT_THAT(drain_now(disk_of("key", 0).name).value().problems, IsEmpty());
  EXPECT_EQ(world.run(store().degraded()).value().stripes, 1U);
  ASSERT_TRUE(command(repair, {}, false));
  EXPECT_TRUE(chunk_of("key", 2) == good);
  EXPECT_EQ(world.run(store().degraded()).value().stripes, 0U);
}

TEST_F(Jobs, ListingsCrossPages) {
  world.options.coding.chunk_size = kKiB;
  serve();
  const std::string contents = write("many stripes", 4 * kKiB * 1100);
  write("other", kStripe);
  EXPECT_EQ(repair_now().count(Count::kStripesMended), 0U);
  EXPECT_EQ(recover_now().value().count(Count::kStripesToRepair), 0U);
  serve();
  EXPECT_TRUE(holds("many stripes", contents));
}

}  // namespace
}  // namespace farcache::store::sim
