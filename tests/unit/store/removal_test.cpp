// What gc and drain may remove, and what they must keep.
#include "store/cluster/troubles.h"
#include "store/maintenance/unknown_blobs.h"
#include "unit/store/fixture.h"

namespace farcache::store::sim {
namespace {

class Removals : public StoreTest {
 protected:
  void set_all(DiskState state) {
    for (Disk& disk : world.disks) disk.state = state;
  }
  void empty_it_for_good() {
    delete_all();
    world.pass(15s);
    EXPECT_THAT(collect_now().value().problems, IsEmpty());
    EXPECT_EQ(world.count_files("/chunks/"), 0U);
    set_all(DiskState::kUp);
    fill(1);
    EXPECT_EQ(recover_now().value().count(Count::kObjects), 1U);
  }
  // Leaves chunks that the catalog never knew.
  void fail_uploads(int count) {
    const Write refused{
        .key = "refused", .contents = contents_of(1, 2 * kKiB), .condition = {.etags = {"other"}}};
    for (int i = 0; i < count; ++i) EXPECT_FALSE(world.run(put(*frontend, refused)));
  }
  void drain_at_once(const std::vector<std::string>& names) {
    std::vector<Task<Result<Report>>> drains;
    drains.reserve(names.size());
    for (const std::string& name : names)
      drains.push_back(drain(world.open().maintenance(), {}, name));
    for (const Result<Report>& report : world.run(all_of(std::move(drains)))) {
      ASSERT_TRUE(report) << report.error().message;
      EXPECT_THAT(report->problems, IsEmpty());
    }
  }
};

TEST_F(Removals, EveryBackendCanBeDrainedAtOnce) {
  serve();
  fill(20);
  std::vector<std::string> old;
  old.reserve(world.disks.size());
  for (const Disk& disk : world.disks) old.push_back(disk.name);
  for (const char* zone : {"n0", "n1", "n2"}) world.add_zone(zone, 2);
  restart();
  drain_at_once(old);
  for (std::size_t i = 0; i < old.size(); ++i) EXPECT_THAT(world.disks[i].files, IsEmpty());
  EXPECT_THAT(scrub_now().problems, IsEmpty());
  ASSERT_TRUE(recover_now());
  serve();
  expect_whole();
}

TEST_F(Removals, TwoDrainsOfOneBackendBothFinish) {
  serve();
  fill(10);
  drain_at_once({"z0-0", "z0-0"});
  EXPECT_THAT(world.disks[0].files, IsEmpty());
  EXPECT_THAT(scrub_now().problems, IsEmpty());
}

TEST_F(Removals, ADeletionIsRememberedWhileADiskThatMissedItIsAway) {
  serve();
  fill(20);
  world.disks[0].state = DiskState::kFailing;
  delete_all();
  ASSERT_TRUE(world.run(store().delete_bucket(kBucket)));
  world.disks[0].state = DiskState::kUp;
  world.disks[0].set_mounted(false);
  forget_deletions();
  EXPECT_EQ(world.count_files(".deleted"), 21U * 3);

  world.disks[0].set_mounted(true);
  ASSERT_THAT(world.disks[0].names("/records/"), testing::Not(IsEmpty()));
  repair_now();
  const Report recovered = recover_now().value();
  EXPECT_EQ(recovered.count(Count::kObjects) + recovered.count(Count::kBuckets), 0U);
  forget_deletions();
  EXPECT_EQ(world.count_files("/records/") + world.count_files("/chunks/"), 0U);
}

TEST_F(Removals, ADeletionIsRememberedForAnHourBeyondTheGrace) {
  serve();
  fill(1);
  delete_all();
  const auto records_left_after = [&](Duration pause) {
    world.skip(pause);
    world.pass(5s);
    for (int pass = 0; pass < 2; ++pass) EXPECT_TRUE(collect_now(10min));
    return world.count_files(".deleted");
  };
  EXPECT_EQ(records_left_after(68min), 3U);
  EXPECT_EQ(records_left_after(4min), 0U);
}

TEST_F(Removals, ChunksStayWhileARecoveryCouldStillChooseTheirRecord) {
  serve();
  const std::string first = write("key", kStripe);
  // The deletion is committed, but no backend hears of it.
  set_all(DiskState::kFull);
  world.disks[7].state = DiskState::kFailing;
  EXPECT_FALSE(world.run(store().delete_object(kBucket, "key", {})));
  world.pass(15s);
  EXPECT_EQ(collect_now().value().count(Count::kChunksRemoved), 0U);
  set_all(DiskState::kUp);
  ASSERT_TRUE(recover_now());
  serve();
  EXPECT_TRUE(holds("key", first));
}

TEST_F(Removals, AFullStoreCanBeEmptiedAndNoKeyComesBack) {
  serve();
  fill(10);
  set_all(DiskState::kFull);
  restart();
  EXPECT_TRUE(world.run(put(*frontend, {"more", "x"})).is(Code::kUnavailable));
  empty_it_for_good();
}

TEST_F(Removals, AFullStoreWhoseCatalogIsLostIsRecoveredOnTheOperatorsWordAndEmptied) {
  serve();
  fill(10);
  world.lose_catalog();
  EXPECT_THAT(refusal_of(recover_in_place({.stopped = true})), HasSubstr("is running"));

  set_all(DiskState::kFull);
  EXPECT_THAT(refusal_of(recover_now()), HasSubstr("--stopped"));
  EXPECT_EQ(recover_in_place({.stopped = true}).value().count(Count::kObjects), 10U);
  serve();
  expect_whole();
  empty_it_for_good();
}

TEST_F(Removals, ARemovalThatLandsAfterItsChunkHasBeenMovedBackCostsNoObject) {
  const auto move_to = [this](bool first_half) {
    for (Disk& disk : world.disks) disk.latency_ms = (disk.zone < "z2") == first_half ? 5 : 50;
    serve();
    world.pass(10s);
    world.stop_all();
    return command(rebalance, {}).value().count(Count::kChunksWritten);
  };
  world.options.coding.data = 2;
  serve();
  fill(10);
  world.stop_all();
  world.options.coding.placement = policy::PlacementMode::kNear;
  move_to(true);
  for (Disk& disk : world.disks) disk.holds_removals = true;
  ASSERT_GT(move_to(false), 0U);
  for (Disk& disk : world.disks) disk.holds_removals = false;
  EXPECT_TRUE(collect_now());
  ASSERT_GT(move_to(true), 0U);
  EXPECT_TRUE(collect_now());
  for (Disk& disk : world.disks) {
    for (const std::string& name : disk.held_removals) disk.files.erase(name);
  }
  EXPECT_EQ(repair_now().count(Count::kStripesLost), 0U);
  world.skip(2h);
  EXPECT_TRUE(collect_now());
  EXPECT_EQ(world.count_files("/chunks/"), 40U);
  EXPECT_THAT(world.open().cluster().catalog->cluster().values("removing/").value(), IsEmpty());
  serve();
  expect_whole();
}

class ThreeZones : public StoreTest {
 protected:
  ThreeZones() : StoreTest(3, 3) {}
};

TEST_F(ThreeZones, AZoneThatIsBackKeepsItsChunksUntilThoseThatWereRebuiltAreSpreadAgain) {
  for (const bool loses_another : {false, true}) {
    serve();
    fill(10);
    const std::size_t chunks = world.count_files("/chunks/");
    world.stop_all();
    world.set_zone("z0", DiskState::kFailing);
    ASSERT_GT(repair_now().count(Count::kChunksWritten), 0U);
    world.set_zone("z0", DiskState::kUp);
    EXPECT_EQ(collect_now().value().count(Count::kChunksRemoved), 0U);
    if (loses_another) world.wipe("z1");
    EXPECT_EQ(repair_now().count(Count::kStripesLost), 0U);
    EXPECT_TRUE(collect_now());
    EXPECT_EQ(world.count_files("/chunks/"), chunks);
  }
  serve();
  expect_whole();
}

TEST_F(ThreeZones, ADrainLeavesAReturnedBackendsChunksUntilTheRebuiltOnesAreSpreadAgain) {
  serve();
  fill(10);
  world.stop_all();
  world.set_zone("z0", DiskState::kFailing);
  repair_now();
  world.set_zone("z0", DiskState::kUp);
  const auto held = world.disks[0].names("/chunks/");
  EXPECT_THAT(drain_now("z0-0").value().problems, Contains(HasSubstr("farcache repair")));
  EXPECT_EQ(world.disks[0].names("/chunks/"), held);
  repair_now();
  EXPECT_THAT(drain_now("z0-0").value().problems, IsEmpty());
}

TEST_F(ThreeZones, ADrainCrowdsNoZoneBecauseItsTargetsAreDownOrFull) {
  serve();
  fill(10);
  world.add_zone("new", 2);
  restart();
  for (const DiskState state : {DiskState::kFailing, DiskState::kFull}) {
    world.set_zone("new", state);
    for (const char* name : {"z0-0", "z0-1"}) ASSERT_TRUE(drain_now(name));
    EXPECT_GT(drain_now("z0-2").value().count(Count::kStripesLeft), 0U);
    world.set_zone("z1", DiskState::kFailing);
    expect_whole();
    world.set_zone("z1", DiskState::kUp);
    world.pass(5s);
  }
  world.set_zone("new", DiskState::kUp);
  for (const char* name : {"z0-0", "z0-1", "z0-2"})
    EXPECT_THAT(drain_now(name).value().problems, IsEmpty());
  EXPECT_THAT(scrub_now().problems, IsEmpty());
}

TEST_F(Removals, ADeletionOnAFullStoreOutranksABackupOnceThereIsRoom) {
  serve();
  fill(3);
  const std::string backup = world.back_up_catalog();
  set_all(DiskState::kFull);
  delete_all();
  set_all(DiskState::kUp);
  repair_now();
  world.stop_all();
  world.restore_catalog(backup);
  EXPECT_EQ(recover_in_place().value().count(Count::kObjects), 0U);
}

TEST_F(Removals, AFullStoreTakesWritesOnceBackendsForAStripeAreAdded) {
  serve();
  fill(3);
  set_all(DiskState::kFull);
  for (const char* zone : {"n0", "n1", "n2"}) world.add_zone(zone, 2);
  restart();
  fill(3);
  ASSERT_TRUE(recover_now());
  serve();
  expect_whole();
}

TEST_F(Removals, FullBackendsKeepARecordOfTheirLiveChunksWhileTheyKnowOfNoAddedBackend) {
  serve();
  fill(3);
  set_all(DiskState::kFull);
  for (const char* zone : {"n0", "n1", "n2"}) world.add_zone(zone, 2);
  restart();
  ASSERT_TRUE(world.run(store().put_object(*read("0").object, {}, {})));
  world.pass(15s);
  EXPECT_TRUE(collect_now());
  for (const char* zone : {"n0", "n1", "n2"}) world.set_zone(zone, DiskState::kFailing);
  EXPECT_THAT(refusal_of(recover_now({.stopped = true})), HasSubstr("--partial"));
  world.misconfigure = [](std::vector<Place>& places) { places.resize(8); };
  EXPECT_EQ(recover_now({.stopped = true}).value().count(Count::kChunksUnknown), 0U);
}

TEST_F(Removals, BackgroundGcTakesAFewUnknownBlobsAndAsksAboutMany) {
  world.options.maintenance.gc_interval = 1min;
  world.options.maintenance.gc_grace = 0s;
  serve();
  fail_uploads(32);
  ASSERT_EQ(world.count_files("/chunks/"), 32U * 6);
  world.pass(2min + 15s);
  EXPECT_EQ(world.count_files("/chunks/"), 0U);

  fail_uploads(33);
  world.pass(5min);
  EXPECT_EQ(world.count_files("/chunks/"), 33U * 6);
  EXPECT_THAT(find_troubles(frontend->cluster()),
              testing::ElementsAre(testing::Field(&Trouble::kind, Trouble::Kind::kRemoval)));
  EXPECT_EQ(collect_now(0s, {.dry_run = true}).value().count(Count::kChunksUnknown), 33U * 6);
  EXPECT_EQ(collect_now().value().count(Count::kChunksRemoved), 33U * 6);
  world.pass(5s);
  EXPECT_THAT(find_troubles(frontend->cluster()), IsEmpty());
}

TEST(UnknownBlobs, AreUnusualBeyondEachStatedLimit) {
  struct Amount {
    int blobs = 1;
    int files_each = 1;
    std::uint64_t file_size = 1;
  };
  const auto unusual = [](Amount known, Amount unknown) {
    UnknownBlobs tally;
    for (int i = 0; i < known.blobs; ++i)
      tally.count_known({.size = known.file_size, .data_chunks = 1, .parity_chunks = 0});
    BlobView view;
    view.chunks[{0, 0}].resize(unknown.files_each, {"name", unknown.file_size});
    for (int i = 0; i < unknown.blobs; ++i) tally.add(view);
    return tally.unusual();
  };
  for (const int more : {0, 1}) {
    EXPECT_EQ(unusual({}, {.blobs = 32 + more}), more == 1);
    EXPECT_EQ(unusual({.blobs = 5000}, {.blobs = 100 + more}), more == 1);
    EXPECT_EQ(unusual({}, {.file_size = 8 * kGiB + more}), more == 1);
    EXPECT_EQ(unusual({.file_size = 1000 * kGiB}, {.file_size = 20 * kGiB + more}), more == 1);
    EXPECT_EQ(unusual({}, {.files_each = 100'000 + more}), more == 1);
  }
}

TEST_F(Removals, UnknownChunksStayWhileAnObjectCannotBeRead) {
  serve();
  write("lost", kStripe);
  fail_uploads(1);
  for (int index = 0; index < 3; ++index) chunk_of("lost", index).clear();
  scrub_now();
  world.pass(15s);
  EXPECT_THAT(collect_now().value().problems, Contains(HasSubstr("were kept")));
  EXPECT_EQ(world.count_files("/chunks/"), 12U);
  ASSERT_TRUE(world.run(store().delete_object(kBucket, "lost", {})));
  world.pass(15s);
  EXPECT_EQ(collect_now().value().count(Count::kChunksRemoved), 12U);
}

TEST_F(Removals, AnObjectThatCannotBeReadGetsNoNewTags) {
  serve();
  write("lost", kStripe);
  catalog::Object tagged = *read("lost").object;
  tagged.attributes.tags["state"] = "checked";
  for (int index = 0; index < 3; ++index) chunk_of("lost", index).clear();
  scrub_now();
  const catalog::Condition unchanged{.sequence = tagged.sequence};
  EXPECT_TRUE(world.run(store().put_object(tagged, unchanged, {})).is(Code::kUnavailable));
}

TEST_F(Removals, ADrainThatAcceptsLossNamesTheObjectsInItsWay) {
  serve();
  write("lost", kStripe);
  std::vector<std::string> gone;
  for (int index = 0; index < 3; ++index) {
    disk_of("lost", index).state = DiskState::kDenying;
    gone.push_back(disk_of("lost", index).name);
  }
  for (const char* zone : {"n0", "n1", "n2"}) world.add_zone(zone, 1);
  restart();
  repair_now({.accept_loss = true});
  EXPECT_THAT(drain_now(gone[0], {.accept_loss = true}).value().problems,
              Contains(HasSubstr("\"lost\"")));
  ASSERT_TRUE(world.run(store().delete_object(kBucket, "lost", {})));
  for (const std::string& name : gone)
    EXPECT_THAT(drain_now(name, {.accept_loss = true}).value().problems, IsEmpty());
  EXPECT_THAT(collect_now().value().problems, IsEmpty());
}

TEST_F(Removals, ASecondCopyStaysUnlessTheFirstIsGood) {
  serve();
  write("key", kStripe);
  const std::string id = blob_of("key").id.hex();
  const std::string name = disk_of("key", 0).names(id).front();
  Disk& spare = *std::ranges::find_if(world.disks, [&](Disk& d) { return d.names(id).empty(); });
  const std::string good = spare.files[name] = chunk_of("key", 0);
  world.pass(15s);
  chunk_of("key", 0)[100] ^= 1;
  EXPECT_EQ(collect_now().value().count(Count::kChunksRemoved), 0U);
  chunk_of("key", 0) = good;
  EXPECT_EQ(collect_now().value().count(Count::kChunksRemoved), 1U);
  EXPECT_FALSE(spare.files.contains(name));
}

TEST_F(Removals, FilesThatAreNotFarcachesAreLeftAlone) {
  serve();
  fill(3);
  Disk& disk = world.disks[0];
  const std::string label = disk.names("/label").front();
  const std::string deployment = label.substr(0, label.find("label"));
  const Files foreign{{"notes.txt", "a"},
                      {deployment + "chunks/00/readme", "b"},
                      {deployment + "records/00/readme", "c"}};
  disk.files.insert(foreign.begin(), foreign.end());
  forget_deletions();
  EXPECT_THAT(drain_now(disk.name).value().problems, IsEmpty());
  EXPECT_TRUE(disk.files == foreign);
}

}  // namespace
}  // namespace farcache::store::sim
