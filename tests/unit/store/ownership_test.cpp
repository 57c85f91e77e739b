// Catalogs that are backups, copies, drills or recovered without some backends.
#include "store/cluster/identity.h"
#include "unit/store/fixture.h"

namespace farcache::store::sim {
namespace {

class Catalogs : public StoreTest {
 protected:
  void expect_read_only() {
    const auto before = all_files();
    EXPECT_THAT(refusal_of(world.run(put(*frontend, {"refused", "x"}))), HasSubstr("recover"));
    EXPECT_THAT(refusal_of(world.run(store().delete_object(kBucket, "0", {}))),
                HasSubstr("recover"));
    EXPECT_THAT(refusal_of(collect_now()), HasSubstr("recover"));
    EXPECT_THAT(refusal_of(drain_now("z0-0")), HasSubstr("recover"));
    EXPECT_THAT(refusal_of(command(repair, {}, true)), HasSubstr("recover"));
    EXPECT_THAT(refusal_of(command(rebalance, {})), HasSubstr("recover"));
    EXPECT_TRUE(all_files() == before);
  }
  void bring_up_to_date() {
    world.stop_all();
    EXPECT_EQ(recover_in_place().value().count(Count::kObjects), written.size());
    serve();
    expect_whole();
    EXPECT_THAT(collect_now().value().problems, IsEmpty());
    EXPECT_THAT(scrub_now().problems, IsEmpty());
  }
  // So that it gets a copy of every record.
  void serve_near_the_first_disk() {
    world.disks[0].latency_ms = 1;
    serve();
    fill(3);
  }
  // As a clone of the catalog and of all the other disks would.
  void stage_a_change_on_the_first_disk(
      const std::function<void()>& end_the_clone,
      const std::function<void()>& begin_the_clone = [] {}) {
    world.stop_all();
    const std::string production = world.catalog_url;
    const std::deque<Disk> originals = world.disks;
    world.catalog_url = world.back_up_catalog();
    begin_the_clone();
    serve();
    write("0", 10);
    end_the_clone();
    world.catalog_url = production;
    for (std::size_t disk = 1; disk < originals.size(); ++disk)
      world.disks[disk].files = originals[disk].files;
  }
  void expect_staged_change_is_discarded() {
    EXPECT_THAT(refusal_of(command(repair, {}, true)),
                HasSubstr("z0-0 has 0 deletions and 1 writes"));
    EXPECT_THAT(repair_now({.unknown_changes = JobOptions::UnknownChanges::kDiscard}).problems,
                IsEmpty());
    serve();
    expect_whole();
  }
  void set_zones(std::initializer_list<const char*> zones, DiskState state) {
    for (const char* zone : zones) world.set_zone(zone, state);
  }
};

TEST_F(Catalogs, ABackupReadsAndChangesNothingUntilItIsRecovered) {
  serve();
  fill(5);
  const std::string backup = world.back_up_catalog();
  fill(5);
  world.stop_all();
  world.restore_catalog(backup);
  frontend = &world.frontend();
  EXPECT_TRUE(holds("0", written.at("0")));
  expect_read_only();
  bring_up_to_date();
}

TEST_F(Catalogs, ABackupFromBetweenTwoMarksIsToldByItsRecords) {
  serve();
  fill(5);
  const std::string backup = world.back_up_catalog();
  fill(1);
  world.kill_all();
  world.restore_catalog(backup);
  frontend = &world.frontend();
  expect_read_only();
  bring_up_to_date();
}

TEST_F(Catalogs, OneThatIsRestoredUnderAFrontendTakesNoChangeUntilItHasBeenCompared) {
  serve();
  fill(5);
  for (const int lost_changes : {0, 1}) {
    const std::string backup = world.back_up_catalog();
    fill(lost_changes);
    world.pass(10s);
    world.restore_catalog_in_use(backup);
    EXPECT_THAT(refusal_of(world.run(put(*frontend, {"refused", "x"}))),
                HasSubstr("lost a commit"));
    world.pass(10s);
    if (lost_changes == 0) fill(1);
  }
  expect_read_only();
  bring_up_to_date();
}

TEST_F(Catalogs, AFrontendNoticesARestoreThoughAnotherHasWrittenToTheCatalogSince) {
  serve();
  fill(1);
  Process& idle = world.frontend();
  const std::string backup = world.back_up_catalog();
  world.pass(10s);
  written["0"] = write("0", 10);
  world.restore_catalog_in_use(backup);
  Cluster& other = world.open().cluster();
  ASSERT_TRUE(other.catalog->cluster().note_time(idle.cluster().timeline.now(), world.wall_time()));
  const catalog::Object stale = other.catalog->objects().find(kBucket, "0").value();
  for (int tries = 0; tries < 40; ++tries) {
    ASSERT_FALSE(world.run(idle.store().put_object(stale, {}, {}))) << tries;
    world.pass(250ms);
  }
  bring_up_to_date();
}

TEST_F(Catalogs, ARestoreIsNotHiddenByACleanStopJustAfterIt) {
  serve();
  fill(1);
  const std::string backup = world.back_up_catalog();
  fill(1);
  world.pass(10s);
  world.restore_catalog_in_use(backup);
  world.stop_all();
  frontend = &world.frontend();
  expect_read_only();
  bring_up_to_date();
}

TEST_F(Catalogs, AProcessThatJoinsJustAfterARestoreComparesThoughTheOthersHaveNotNoticed) {
  serve();
  fill(1);
  const std::string backup = world.back_up_catalog();
  world.pass(10s);
  fill(1);
  world.restore_catalog_in_use(backup);
  frontend = &world.frontend();
  expect_read_only();
  bring_up_to_date();
}

TEST_F(Catalogs, ABackendThatAStagingCopyUsedWhileItWasAwayIsOutdated) {
  serve_near_the_first_disk();
  stage_a_change_on_the_first_disk([this] { world.stop_all(); });
  world.disks[0].state = DiskState::kFailing;
  for (int marks = 0; marks < 2; ++marks) EXPECT_TRUE(collect_now());
  world.disks[0].state = DiskState::kUp;
  EXPECT_THAT(refusal_of(command(repair, {}, true)), HasSubstr("--discard"));
  EXPECT_EQ(recover_now().value().count(Count::kBackendsUnreachable), 1U);
  EXPECT_THAT(repair_now({.unknown_changes = JobOptions::UnknownChanges::kDiscard}).problems,
              IsEmpty());
  serve();
  expect_whole();
}

TEST_F(Catalogs, ABackendThatAKilledStagingCopyUsedIsNamedAndItsChangesAreNotTakenIn) {
  serve_near_the_first_disk();
  stage_a_change_on_the_first_disk([this] { world.kill_all(); });
  EXPECT_THAT(refusal_of(collect_now()), HasSubstr("only backends z0-0 show"));
  EXPECT_THAT(refusal_of(recover_in_place()), HasSubstr("only backends z0-0 show"));
  world.disks[0].files.clear();
  EXPECT_THAT(repair_now().problems, IsEmpty());
  serve();
  expect_whole();
}

TEST_F(Catalogs, ABackendThatAStagingCopyRecoveredOnIsNamedAndItsChangesAreNotTakenIn) {
  serve_near_the_first_disk();
  stage_a_change_on_the_first_disk([this] { world.stop_all(); },
                                   [this] { ASSERT_TRUE(recover_now()); });
  EXPECT_THAT(refusal_of(recover_in_place()), HasSubstr("only backends z0-0 show"));
  EXPECT_THAT(refusal_of(recover_now()), HasSubstr("only backends z0-0 show"));
  world.disks[0].files.clear();
  ASSERT_TRUE(recover_now());
  serve();
  expect_whole();
}

TEST_F(Catalogs, ABackendThatAStagingCopyUsedIsOutdatedThoughARecoveryWentWithoutIt) {
  serve_near_the_first_disk();
  stage_a_change_on_the_first_disk([this] { world.stop_all(); });
  world.set_zone("z0", DiskState::kFailing);
  ASSERT_TRUE(recover_now());
  world.set_zone("z0", DiskState::kUp);
  expect_staged_change_is_discarded();
}

TEST_F(Catalogs, AStagingCopysRecordsUnderTheRightMarkMakeTheirBackendOutdated) {
  serve_near_the_first_disk();
  world.stop_all();
  const Files snapshot = world.disks[0].files;
  stage_a_change_on_the_first_disk([this] { world.stop_all(); });
  for (const auto& [name, contents] : snapshot) world.disks[0].files[name] = contents;
  std::ignore = collect_now();
  expect_staged_change_is_discarded();
}

TEST_F(Catalogs, ANewBackendThatWasTriedInAStagingCopyIsOutdated) {
  world.disks[0].latency_ms = 1;
  const auto leave_it_out = [](std::vector<Place>& places) { places.erase(places.begin()); };
  world.misconfigure = leave_it_out;
  serve();
  fill(3);
  world.misconfigure = nullptr;
  stage_a_change_on_the_first_disk([this] { world.stop_all(); });
  world.misconfigure = leave_it_out;
  for (int starts = 0; starts < 3; ++starts) restart();
  world.misconfigure = nullptr;
  ASSERT_TRUE(recover_now());
  expect_staged_change_is_discarded();
}

TEST_F(Catalogs, ADeletionThatReachedNoBackendUndoesNoWriteAfterARecoveryWithASlowClock) {
  serve();
  fill(3);
  world.pass(5min);
  set_zones({"z0", "z1", "z2", "z3"}, DiskState::kFull);
  ASSERT_TRUE(world.run(store().delete_object(kBucket, "0", {})));
  world.stop_all();
  set_zones({"z0", "z1", "z2", "z3"}, DiskState::kUp);
  const std::string first = world.back_up_catalog();
  world.clock_error = -1h;
  ASSERT_TRUE(recover_now());
  serve();
  written["0"] = write("0", 10);
  world.stop_all();
  world.restore_catalog(first);
  bring_up_to_date();
}

class UncopiedWrite : public Catalogs {
 protected:
  // Leaves a backup with changes that no backend has a record of.
  void fail_to_copy(const std::function<void()>& make_changes) {
    serve();
    fill(3);
    world.pass(5min);
    for (Disk& disk : world.disks) disk.refuses = "/records/";
    make_changes();
    world.stop_all();
    for (Disk& disk : world.disks) disk.refuses.clear();
    backup = world.back_up_catalog();
  }
  // The backup has a write of key "0", and a slow clock then stamps a later one.
  void overrule_it() {
    fail_to_copy([this] { ASSERT_FALSE(world.run(put(*frontend, {"0", uncopied}))); });
    world.clock_error = -1h;
    ASSERT_TRUE(recover_now());
    serve();
    written["0"] = write("0", 10);
    world.stop_all();
    world.restore_catalog(backup);
  }
  static std::vector<std::string> records_of_the_key(const Disk& disk) {
    return disk.names(catalog::subject_of(kBucket, "0").hex());
  }

  std::string uncopied = "uncopied";
  std::string backup;
};

TEST_F(UncopiedWrite, YieldsToAWriteAfterARecoveryWithASlowClock) {
  overrule_it();
  bring_up_to_date();
}

TEST_F(UncopiedWrite, ChangesNothingThatAnotherCatalogHasServedSince) {
  fail_to_copy([this] {
    for (const char* key : {"0", "new"}) ASSERT_FALSE(world.run(put(*frontend, {key, uncopied})));
    world.set_zone("z3", DiskState::kFailing);
    ASSERT_FALSE(world.run(store().delete_object(kBucket, "1", {})));
    world.set_zone("z3", DiskState::kUp);
  });
  ASSERT_TRUE(recover_now());
  EXPECT_GE(collect_now().value().count(Count::kChunksUnknown), 6U);
  world.restore_catalog(backup);
  bring_up_to_date();
}

TEST_F(UncopiedWrite, YieldsOnceItsChunksAreCollectedThoughBackendsAreAway) {
  fail_to_copy([this] { ASSERT_FALSE(world.run(put(*frontend, {"0", uncopied}))); });
  ASSERT_TRUE(recover_now());
  EXPECT_GE(collect_now().value().count(Count::kChunksUnknown), 3U);
  world.stop_all();
  world.restore_catalog(backup);
  world.disks[0].state = world.disks[2].state = DiskState::kFailing;
  ASSERT_TRUE(recover_in_place());
  serve();
  expect_whole();
}

TEST_F(Catalogs, AnAcknowledgedChangeStandsThoughItsFewRecordsAreOutOfSight) {
  serve();
  fill(3);
  world.pass(5min);
  for (Disk& disk : world.disks) disk.refuses = "/records/";
  world.disks[0].refuses = world.disks[2].refuses = "";
  written["0"] = write("0", 10);
  ASSERT_TRUE(world.run(store().delete_object(kBucket, "1", {})));
  written.erase("1");
  world.stop_all();
  for (Disk& disk : world.disks) disk.refuses.clear();
  const std::string backup = world.back_up_catalog();
  ASSERT_TRUE(recover_now());

  world.stop_all();
  world.restore_catalog(backup);
  world.disks[0].state = world.disks[2].state = DiskState::kFailing;
  ASSERT_TRUE(recover_in_place());
  serve();
  expect_whole();
  EXPECT_FALSE(world.run(get(*frontend, "1")));
}

TEST_F(UncopiedWrite, StandsIfNoOtherCatalogWasRecovered) {
  fail_to_copy([this] { ASSERT_FALSE(world.run(put(*frontend, {"0", uncopied}))); });
  ASSERT_TRUE(recover_in_place());
  serve();
  EXPECT_TRUE(holds("0", uncopied));
}

TEST_F(Catalogs, ADeletionThatFailedAfterAPauseUndoesNoWriteAfterARecoveryWithASlowClock) {
  serve();
  fill(3);
  world.skip(3h);
  world.pass(20s);
  set_zones({"z1", "z2", "z3"}, DiskState::kFailing);
  ASSERT_FALSE(world.run(store().delete_object(kBucket, "0", {})));
  world.kill_all();
  set_zones({"z1", "z2", "z3"}, DiskState::kUp);
  world.set_zone("z0", DiskState::kFailing);
  world.clock_error = -2h;
  ASSERT_TRUE(recover_now());
  serve();
  written["0"] = write("0", 10);
  world.set_zone("z0", DiskState::kUp);
  repair_now();
  expect_whole();
}

TEST_F(Catalogs, AChangeAfterAPauseFollowsItsMark) {
  serve();
  world.pass(1h);
  write("key", 10);
  EXPECT_LT(to_unix_us(frontend->cluster().roster.ledger()->time), read("key").object->sequence);
  EXPECT_LT(frontend->cluster().timeline.now() - frontend->cluster().roster.ledger()->time, 1min);
}

TEST_F(Catalogs, ABucketStaysDeletedThoughTheDeletionOfItsLastKeyFailed) {
  serve();
  fill(1);
  set_zones({"z0", "z1", "z2", "z3"}, DiskState::kFailing);
  ASSERT_FALSE(world.run(store().delete_object(kBucket, "0", {})));
  set_zones({"z0", "z1", "z2", "z3"}, DiskState::kUp);
  world.pass(2s);
  ASSERT_TRUE(world.run(store().delete_bucket(kBucket)));
  EXPECT_EQ(recover_now().value().count(Count::kBuckets), 0U);
}

TEST_F(UncopiedWrite, YieldsToNoOlderVersionIfThatWritesRecordIsDamaged) {
  overrule_it();
  std::string newest;
  for (const Disk& disk : world.disks) {
    for (const std::string& name : records_of_the_key(disk)) newest = std::max(newest, name);
  }
  for (Disk& disk : world.disks) {
    if (disk.files.contains(newest)) disk.files[newest][50] ^= 1;
  }
  EXPECT_THAT(recover_in_place().value().problems, Contains(HasSubstr("left out")));
  serve();
  EXPECT_TRUE(holds("0", uncopied));
}

TEST_F(Catalogs, ARecoveryOnTheUrlsOfOldCopiesIsPutRightByAnotherIntoAnEmptyCatalog) {
  serve();
  fill(3);
  world.stop_all();
  std::deque<Disk> others = world.disks;
  serve();
  written["0"] = write("0", 10);
  fill(3);
  for (const std::uint64_t objects : {3U, 6U}) {
    world.stop_all();
    for (std::size_t disk = 0; disk < 8; ++disk) world.disks[disk].files.swap(others[disk].files);
    EXPECT_EQ(recover_now().value().count(Count::kObjects), objects);
  }
  serve();
  expect_whole();
  fill(1);
}

TEST_F(Catalogs, NoJobSucceedsOnAnEmptyCatalogBesideAStore) {
  serve();
  fill(3);
  world.stop_all();
  world.lose_catalog();
  const std::deque<Disk> before = world.disks;
  for (const Result<Report>& report :
       {drain_now("z0-0"), drain_now("z0-0", {.dry_run = true}), command(cancel_drain, {}, "z0-0"),
        command(scrub, {}, ScrubScope::kRestarted), command(repair, {}, true),
        command(rebalance, {}), collect_now()}) {
    EXPECT_THAT(refusal_of(report), HasSubstr("the catalog is empty"));
  }
  EXPECT_TRUE(std::ranges::equal(world.disks, before, {}, &Disk::files, &Disk::files));
}

TEST_F(Catalogs, AFrontendNamesNoBackendForEmptyingThatItJudgedBeforeItFoundTheClonesMark) {
  serve();
  fill(3);
  stage_a_change_on_the_first_disk([this] { world.stop_all(); });
  Cluster& cluster = world.open().cluster();
  const std::span<Member* const> members = cluster.fleet.members();
  ASSERT_TRUE(world.run(examine(cluster, {members[1]})));
  std::vector<Member*> others(members.begin(), members.end());
  std::erase(others, members[1]);
  ASSERT_TRUE(world.run(examine(cluster, others)));
  EXPECT_THAT(refusal_of(cluster.ownership.check_catalog()), HasSubstr("only backends z0-0 show"));
}

TEST_F(Catalogs, RecoveryKeepsItsRate) {
  serve();
  fill(50);
  std::uint64_t bytes = 0;
  const auto records = frontend->cluster().catalog->records().scan({}, 99).value();
  for (const auto& record : records) bytes += record.body.size();
  world.stop_all();
  world.lose_catalog();
  const Instant began = world.now();
  ASSERT_TRUE(command(recover, {.rate = bytes / 60}, RecoverOptions()));
  EXPECT_NEAR(to_seconds(world.now() - began), 60, 5);
}

TEST_F(Catalogs, AnOlderBackupsDeletionDoesNotVouchForANewerBackupsKey) {
  serve();
  fill(1);
  write("key", 10);
  ASSERT_TRUE(world.run(store().delete_object(kBucket, "key", {})));
  const std::string monday = world.back_up_catalog();
  write("key", 10);
  const std::string tuesday = world.back_up_catalog();
  ASSERT_TRUE(world.run(store().delete_object(kBucket, "key", {})));
  forget_deletions();
  for (const std::string& backup : {monday, tuesday}) {
    world.stop_all();
    world.restore_catalog(backup);
    bring_up_to_date();
    repair_now();
  }
}

class OneZone : public StoreTest {
 protected:
  OneZone() : StoreTest(1, 6) {}
};

TEST_F(OneZone, RecoveryDoesWithoutItOnlyOnceNoFrontendKeepsItsRecordsThere) {
  serve();
  fill(3);
  for (const char* zone : {"n0", "n1"}) world.add_zone(zone, 2);
  EXPECT_THAT(repair_now().problems, Contains(HasSubstr("restart every frontend")));
  fill(3);
  restart();
  const auto drill_without_it = [this] {
    const std::string url = world.catalog_url;
    world.lose_catalog();
    world.set_zone("z0", DiskState::kFailing);
    Result<Report> report = recover_in_place({.drill = true});
    world.set_zone("z0", DiskState::kUp);
    world.catalog_url = url;
    world.pass(5s);
    return report;
  };
  EXPECT_THAT(refusal_of(drill_without_it()), HasSubstr("--partial"));
  EXPECT_THAT(command(rebalance, {}).value().problems, IsEmpty());
  EXPECT_EQ(drill_without_it().value().count(Count::kObjects), 6U);
}

class FourZonesOfOne : public StoreTest {
 protected:
  FourZonesOfOne() : StoreTest(4, 1) { world.options.coding.data = 2; }
  void take_away(std::size_t first) {
    for (std::size_t disk = 0; disk < 4; ++disk)
      world.disks[disk].state = disk / 2 == first / 2 ? DiskState::kFailing : DiskState::kUp;
  }
};

TEST_F(FourZonesOfOne, HalfOfTheBackendsAreReadAndRecoveredButStartNoChanges) {
  serve();
  fill(3);
  world.stop_all();
  const std::string backup = world.back_up_catalog();
  take_away(0);
  ASSERT_TRUE(recover_now());
  for (const bool is_backup : {false, true}) {
    world.stop_all();
    if (is_backup) {
      world.restore_catalog(backup);
      take_away(2);
    }
    serve();
    expect_whole();
    EXPECT_THAT(refusal_of(world.run(store().delete_object(kBucket, "0", {}))),
                HasSubstr("half or more"));
    EXPECT_THAT(refusal_of(collect_now()), HasSubstr(is_backup ? "half or more" : "recovered"));
  }
}

TEST_F(FourZonesOfOne, ChangesResumeOnceTheLostHalfIsRefilled) {
  serve();
  fill(3);
  world.stop_all();
  for (const char* zone : {"z0", "z1"}) world.wipe(zone);
  serve();
  EXPECT_THAT(repair_now().problems, IsEmpty());
  world.pass(35s);
  fill(1);
  expect_whole();
}

class TwoZones : public StoreTest {
 protected:
  TwoZones() : StoreTest(2, 2) { world.options.coding.data = 2; }
};

TEST_F(TwoZones, RepairDoesNotRefillTheMountPointsOfAZoneThatHoldsMoreThanTheParity) {
  world.options.coding.parity = 1;
  serve();
  for (const char* key : {"a", "b", "c", "d", "e", "f"}) written[key] = write(key, kStripe);
  for (const int disk : {0, 1}) world.disks[disk].set_mounted(false);
  EXPECT_THAT(refusal_of(command(repair, {}, true)), HasSubstr("--accept-loss"));
  for (const int disk : {0, 1}) world.disks[disk].set_mounted(true);
  EXPECT_THAT(scrub_now().problems, IsEmpty());
}

TEST_F(TwoZones, RecoveryDoesNotChooseBetweenHalvesThatDisagree) {
  serve();
  fill(3);
  world.stop_all();
  const std::array old{world.disks[0].files, world.disks[1].files};
  serve();
  fill(3);
  world.stop_all();
  for (const int disk : {0, 1}) world.disks[disk].files = old.at(disk);
  EXPECT_THAT(refusal_of(recover_now()), HasSubstr("seem rolled back"));
  ASSERT_TRUE(recover_now({.partial = true}));
  repair_now({.accept_loss = true});
  serve();
  expect_whole();
}

TEST_F(Catalogs, AFrontendNoticesThatItsLastChangeWasLostHoweverNewTheBackup) {
  serve();
  fill(1);
  const std::string backup = world.back_up_catalog();
  fill(1);
  world.restore_catalog_in_use(backup);
  world.pass(10s);
  EXPECT_THAT(refusal_of(frontend->cluster().ownership.standing()), HasSubstr("recover"));
  bring_up_to_date();
}

TEST_F(Catalogs, ABucketsDeletionThatARecoveryMissedLeavesTheObjectsWrittenSince) {
  const auto make_near = [this](bool first_half) {
    for (Disk& disk : world.disks) disk.latency_ms = (disk.zone < "z2") == first_half ? 5 : 50;
  };
  make_near(false);
  serve();
  make_near(true);
  restart();
  ASSERT_TRUE(world.run(store().delete_bucket(kBucket)));
  set_zones({"z0", "z1"}, DiskState::kFailing);
  ASSERT_EQ(recover_now({.partial = true}).value().count(Count::kBuckets), 1U);
  world.options.coding.data = 2;
  serve();
  fill(5);
  set_zones({"z0", "z1"}, DiskState::kUp);
  repair_now();
  world.pass(5s);
  expect_whole();
  EXPECT_EQ(recover_now().value().count(Count::kBuckets), 1U);
}

TEST_F(Catalogs, ACrashNeedsNoRecovery) {
  serve();
  fill(5);
  world.kill_all();
  const Instant killed = world.now();
  serve();
  fill(1);
  EXPECT_LT(world.now() - killed, 5s);
  EXPECT_THAT(collect_now().value().problems, IsEmpty());
}

TEST_F(Catalogs, ABackupRevivesNoKeyWhoseDeletionWasForgotten) {
  serve();
  fill(5);
  const std::string backup = world.back_up_catalog();
  delete_all();
  forget_deletions();
  fill(2);
  world.stop_all();
  world.restore_catalog(backup);
  bring_up_to_date();
}

TEST_F(Catalogs, ABackupLosesTheKeysWithoutARecordButKeepsTheirChunksForOne) {
  serve();
  write("swept", 10);
  write("moved", 10);
  catalog::Object copy = *read("moved").object;
  copy.key = "copy";
  ASSERT_TRUE(world.run(store().put_object(copy, {}, {})));
  fill(30);
  const std::string backup = world.back_up_catalog();
  for (const char* key : {"swept", "moved"})
    ASSERT_TRUE(world.run(store().delete_object(kBucket, key, {})));
  forget_deletions();
  world.stop_all();
  world.restore_catalog(backup);
  // One disk has the only records of these, and its mount point gets refilled.
  Files records;
  for (Disk& disk : world.disks) {
    for (const auto& [key, contents] : written) {
      for (const std::string& name : disk.names(catalog::subject_of(kBucket, key).hex()))
        records.insert(disk.files.extract(name));
    }
  }
  world.disks[0].files.merge(records);
  world.disks[0].set_mounted(false);
  for (const bool dry_run : {true, false}) {
    const Report report = command(recover, {.dry_run = dry_run}, RecoverOptions()).value();
    EXPECT_EQ(report.count(Count::kKeysDropped), 32U);
    EXPECT_EQ(report.count(Count::kObjects), 1U);
  }
  repair_now();
  EXPECT_THAT(collect_now().value().problems, Contains(HasSubstr("were kept")));

  world.disks[0].set_mounted(true);
  EXPECT_EQ(repair_now({.unknown_changes = JobOptions::UnknownChanges::kMerge})
                .count(Count::kRecordsMerged),
            30U);
  serve();
  expect_whole();
}

TEST_F(Catalogs, ChangesAfterRecoveringDayOldSnapshotsOutrankWhatThoseMissed) {
  serve();
  write("key", 10);
  world.stop_all();
  std::deque<Disk> others = world.disks;
  const std::string backup = world.back_up_catalog();
  const auto swap_disks = [&] {
    world.stop_all();
    for (std::size_t disk = 0; disk < 8; ++disk) world.disks[disk].files.swap(others[disk].files);
  };
  serve();
  world.skip(24h);
  write("key", 10);
  swap_disks();
  world.restore_catalog(backup);
  ASSERT_TRUE(recover_in_place());
  serve();
  const std::string newest = write("key", 10);

  world.stop_all();
  for (const int disk : {0, 1}) world.disks[disk].files = others[disk].files;
  repair_now({.unknown_changes = JobOptions::UnknownChanges::kMerge});
  EXPECT_GT(world.open().cluster().timeline.now(), world.wall_time() - 1min);
  serve();
  EXPECT_TRUE(holds("key", newest));
}

TEST_F(Catalogs, OneInDoubtCopiesNoStaleVersionAndDeletesNoBucket) {
  serve();
  ASSERT_TRUE(world.run(store().create_bucket("other", {})));
  fill(20);
  const std::string backup = world.back_up_catalog();
  write("0", 10);
  world.kill_all();
  world.restore_catalog(backup);
  // The comparison cannot end.
  for (const int disk : {0, 2, 4}) world.disks[disk].state = DiskState::kFailing;
  frontend = &world.frontend();
  EXPECT_THAT(refusal_of(world.run(store().delete_bucket("other"))), HasSubstr("compared"));
  EXPECT_TRUE(world.run(store().open_object(kBucket, "0", nullptr, Freshness::kLatest))
                  .is(Code::kUnavailable));
}

TEST_F(Catalogs, OneThatIsCutOffForTwoMinutesIsNotVouchedFor) {
  serve();
  for (Disk& disk : world.disks) disk.state = DiskState::kFailing;
  world.pass(90s);
  EXPECT_TRUE(store().check_catalog());
  world.pass(31s);
  EXPECT_THAT(refusal_of(store().check_catalog()), HasSubstr("vouched"));
  for (Disk& disk : world.disks) disk.state = DiskState::kUp;
  world.pass(40s);
  EXPECT_TRUE(store().check_catalog());
}

TEST_F(Catalogs, OneThatStartsWithTooFewBackendsIsNotVouchedFor) {
  serve();
  world.stop_all();
  for (const char* zone : {"z0", "z1", "z2"}) world.set_zone(zone, DiskState::kFailing);
  frontend = &world.frontend();
  EXPECT_FALSE(store().check_catalog());
  for (Disk& disk : world.disks) disk.state = DiskState::kUp;
  world.pass(40s);
  EXPECT_TRUE(store().check_catalog());
}

TEST_F(Catalogs, OneStaysVouchedForThroughTheLossOfAZone) {
  serve();
  for (const DiskState state : {DiskState::kHanging, DiskState::kFailing, DiskState::kFull}) {
    write("key", 10);  // So that a mark falls due.
    world.set_zone("z0", state);
    for (int second = 0; second < 1200; ++second) {
      world.pass(1s);
      ASSERT_TRUE(store().check_catalog()) << second;
    }
    world.set_zone("z0", DiskState::kUp);
    world.pass(1min);
  }
}

// A backup that lacks deletions, and a frontend whose comparison has not reached them.
class MissedDeletion : public Catalogs {
 protected:
  void SetUp() override {
    serve();
    fill(2);
    ASSERT_TRUE(world.run(store().create_bucket("other", {})));
    ASSERT_TRUE(world.run(store().delete_object(kBucket, "1", {})));
    deleted = frontend->cluster().catalog->objects().find(kBucket, "0").value();
    lose_from_the_catalog([&] {
      ASSERT_TRUE(world.run(store().delete_object(kBucket, "0", {})));
      ASSERT_TRUE(world.run(store().delete_bucket("other")));
    });
    written.clear();
    comparison_ = hold_up_comparison();
    frontend = &world.frontend();
  }
  template <typename T>
  void expect_refused(Task<Result<T>> change) {
    EXPECT_THAT(refusal_of(world.run(std::move(change))), HasSubstr("that this catalog lacks"));
    comparison_.reset();
    bring_up_to_date();
    EXPECT_FALSE(world.run(store().find_bucket("other")));
  }

  catalog::Object deleted;

 private:
  std::unique_ptr<catalog::Lock> comparison_;
};

TEST_F(MissedDeletion, IsNotUndoneByNewTags) {
  expect_refused(store().revise_version(deleted, false));
}

TEST_F(MissedDeletion, IsNotUndoneByACopy) {
  expect_refused(store().open_object(kBucket, "0", nullptr, Freshness::kLatest));
}

TEST_F(MissedDeletion, MeetsNoCondition) {
  expect_refused(put(*frontend, {.key = "0", .contents = "x", .condition = {.etags = {"etag"}}}));
}

TEST_F(MissedDeletion, OfABucketIsNotUndoneByASetting) {
  expect_refused(store().configure_bucket("other", "cors", "rules"));
}

TEST_F(MissedDeletion, DoesNotStopAWriteOfAKeyThatTheCatalogKnowsToBeDeleted) {
  EXPECT_TRUE(holds("1", write("1", 10)));
}

TEST_F(Catalogs, ACopyBesideTheOriginalStaysReadOnly) {
  serve();
  fill(5);
  Process* original = frontend;
  world.catalog_url = world.back_up_catalog();
  frontend = &world.frontend();
  EXPECT_FALSE(world.run(put(*frontend, {"refused", "x"})));
  world.pass(1min);
  expect_read_only();
  frontend = original;
  fill(1);
}

TEST_F(Catalogs, OfTwoThatStartInTheSameMomentOneSoonStopsAndRecoveryMergesThem) {
  serve();
  world.stop_all();
  const std::string copy = world.back_up_catalog();
  Process& first = world.open();
  world.catalog_url = copy;
  const std::array twins{&first, &world.open()};
  std::vector<Task<Result<>>> starts;
  starts.reserve(twins.size());
  for (Process* twin : twins) starts.push_back(twin->store().start());
  world.run(all_of(std::move(starts)));
  const auto accepted = [&](const std::string& prefix) {
    return std::ranges::count_if(twins, [&](Process* twin) {
      const Write write{prefix + (twin == &first ? "-first" : "-second"), "contents"};
      return world.run(put(*twin, write)) && written.emplace(write.key, write.contents).second;
    });
  };
  ASSERT_EQ(accepted("early"), 2);
  world.pass(30s);
  EXPECT_LT(accepted("late"), 2);
  bring_up_to_date();
}

TEST_F(Catalogs, OneThatWasMovedAfterACrashTakesChangesOnceNobodyObjects) {
  serve();
  fill(5);
  world.kill_all();
  world.catalog_url = world.back_up_catalog();
  frontend = &world.frontend();
  world.pass(40s);
  fill(1);
  expect_whole();
}

TEST_F(Catalogs, RecoveryRefusesBesideAFrontendAndWorksAMinuteAfterItsCrash) {
  serve();
  fill(5);
  world.lose_catalog();
  EXPECT_THAT(refusal_of(recover_in_place()), HasSubstr("--drill"));
  fill(1);
  world.kill_all();
  const Instant killed = world.now();
  EXPECT_EQ(recover_in_place().value().count(Count::kObjects), 6U);
  EXPECT_LT(world.now() - killed, 45s);
}

TEST_F(Catalogs, AFrontendThatWasCutOffDuringARecoveryChangesNothingAfterwards) {
  serve();
  fill(5);
  const std::string first = world.catalog_url;
  frontend->cut_off = true;
  world.lose_catalog();
  ASSERT_TRUE(recover_in_place());
  frontend->cut_off = false;
  world.catalog_url = first;
  EXPECT_FALSE(world.run(store().delete_object(kBucket, "0", {})));
  world.pass(5s);
  expect_read_only();
}

TEST_F(Catalogs, ADrillWritesNothingAndCanOnlyBeRead) {
  serve();
  fill(5);
  const Files before = world.disks[0].files;
  world.lose_catalog();
  EXPECT_EQ(recover_in_place({.drill = true}).value().count(Count::kObjects), 5U);
  frontend = &world.frontend();
  expect_whole();
  expect_read_only();
  const Report scrubbed = scrub_now();
  EXPECT_EQ(scrubbed.count(Count::kChunksChecked), 5U * 6);
  EXPECT_THAT(scrubbed.problems, IsEmpty());
  EXPECT_TRUE(world.disks[0].files == before);
}

TEST_F(Catalogs, RecoveryEndsTheUploadsOfABackupAndDeposesEveryOther) {
  serve();
  ASSERT_TRUE(world.run(put_in_parts(*frontend, {"unfinished", contents_of(1, kStripe)}, false)));
  const std::string backup = world.back_up_catalog();
  fill(2);
  const std::string first = std::exchange(world.catalog_url, backup);
  bring_up_to_date();
  EXPECT_THAT(world.run(store().list_uploads({.bucket = kBucket})).value().entries, IsEmpty());

  world.stop_all();
  world.catalog_url = first;
  frontend = &world.frontend();
  expect_read_only();
}

TEST_F(Catalogs, RecoveryCountsTheLeastParityThatWasEverUsed) {
  world.options.coding.parity = 1;
  serve();
  fill(20);
  world.options.coding.parity = 3;
  restart();
  for (const int disk : {0, 2}) world.disks[disk].state = DiskState::kFailing;
  EXPECT_THAT(refusal_of(collect_now()), HasSubstr("out of sight"));
  EXPECT_THAT(refusal_of(recover_now()), testing::ContainsRegex("run with parity 1.*--partial"));
}

TEST_F(Catalogs, WhatOnlyUnseenBackendsKnewIsKeptAndReturnsWithThem) {
  for (Disk& disk : world.disks) disk.latency_ms = disk.zone < "z2" ? 5 : 50;
  serve();
  fill(10);
  set_zones({"z0", "z1"}, DiskState::kFailing);
  ASSERT_LT(recover_now({.partial = true}).value().count(Count::kObjects), 10U);
  const auto before = all_files();
  EXPECT_THAT(refusal_of(collect_now()), HasSubstr("recovered without"));
  EXPECT_THAT(refusal_of(drain_now("z0-0")), HasSubstr("--accept-loss"));
  EXPECT_TRUE(all_files() == before);

  set_zones({"z0", "z1"}, DiskState::kUp);
  world.options.maintenance.repair_interval = 5s;
  frontend = &world.frontend();
  world.pass(1min);
  expect_whole();
  EXPECT_THAT(collect_now().value().problems, IsEmpty());
  EXPECT_THAT(scrub_now().problems, IsEmpty());
}

TEST_F(Catalogs, RefillingTheMountPointsThatARecoveryWentWithoutCostsNoChunk) {
  for (Disk& disk : world.disks) disk.latency_ms = disk.zone < "z2" ? 5 : 50;
  serve();
  fill(10);
  for (int disk = 0; disk < 4; ++disk) world.disks[disk].set_mounted(false);
  ASSERT_LT(recover_now({.partial = true}).value().count(Count::kObjects), 10U);
  repair_now({.accept_loss = true});
  EXPECT_EQ(collect_now().value().count(Count::kChunksUnknown), 0U);

  using enum JobOptions::UnknownChanges;
  for (int disk = 0; disk < 3; ++disk) world.disks[disk].set_mounted(true);
  EXPECT_THAT(refusal_of(command(repair, {.unknown_changes = kDiscard}, true)),
              HasSubstr("--accept-loss"));
  EXPECT_TRUE(world.open().cluster().roster.ledger()->keeps_unknown_chunks);
  world.disks[3].set_mounted(true);
  repair_now({.accept_loss = true, .unknown_changes = kMerge});
  serve();
  expect_whole();
}

TEST_F(Catalogs, AChangeWhoseOnlyCopyInSightWasDamagedReturnsWithTheOthers) {
  serve();
  fill(10);
  set_zones({"z0", "z1"}, DiskState::kFailing);
  for (Disk& disk : world.disks) {
    for (const std::string& name : disk.names("/records/")) {
      if (disk.zone == "z2") disk.files[name][50] ^= 1;
    }
  }
  ASSERT_THAT(recover_now({.partial = true}).value().problems, Contains(HasSubstr("left out")));
  set_zones({"z0", "z1"}, DiskState::kUp);
  EXPECT_TRUE(command(repair, {}, true));
  serve();
  expect_whole();
}

TEST_F(Catalogs, AnUnseenZoneThatIsGoneForGoodIsDrainedAndGcResumes) {
  serve();
  fill(10);
  world.set_zone("z0", DiskState::kFailing);
  ASSERT_EQ(recover_now().value().count(Count::kObjects), 10U);
  EXPECT_THAT(refusal_of(collect_now()), HasSubstr("farcache drain z0-0"));
  for (const char* name : {"z0-0", "z0-1"})
    EXPECT_THAT(drain_now(name).value().problems, IsEmpty());
  EXPECT_THAT(collect_now().value().problems, IsEmpty());
  EXPECT_THAT(scrub_now().problems, IsEmpty());
}

TEST_F(Catalogs, AMarkIsMadeOnlyEveryQuarterOfAnHourAndNeverWhileIdle) {
  serve();
  const auto mark = [&] { return frontend->cluster().roster.ledger()->mark.number; };
  const std::uint64_t first = mark();
  for (int minutes = 0; minutes < 40; ++minutes) {
    write("key", 10);
    world.pass(1min);
  }
  EXPECT_EQ(mark(), first + 2);
  world.pass(40min);
  EXPECT_EQ(mark(), first + 3);
}

}  // namespace
}  // namespace farcache::store::sim
