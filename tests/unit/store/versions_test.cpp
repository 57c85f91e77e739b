#include "store/format/names.h"
#include "unit/store/versions_fixture.h"

namespace farcache::store::sim {
namespace {

constexpr auto kGovernance = catalog::RetentionMode::kGovernance;

class VersionHistoryTest : public VersionsTest {
 protected:
  // The disks with the present record of that version, or of the bucket.
  std::vector<Disk*> holders_of(const std::string& key, const catalog::VersionId& version = {}) {
    Cluster& cluster = frontend->cluster();
    const auto record = cluster.catalog->records().find(cluster.subject_of(kBucket, key, version));
    std::vector<Disk*> holders;
    for (Disk& disk : world.disks) {
      if (disk.files.contains(record_name(cluster.scheme(), *record.value())))
        holders.push_back(&disk);
    }
    return holders;
  }
  static void set_all(const std::vector<Disk*>& disks, DiskState state) {
    for (Disk* disk : disks) disk->state = state;
  }
  // A catalog from just before `change`, which no mark gives away.
  void lose_from_the_catalog(const std::function<void()>& change) {
    const std::string backup = world.back_up_catalog();
    change();
    world.kill_all();
    world.restore_catalog(backup);
  }
};

TEST_F(VersionHistoryTest, EverythingComesBackWithoutTheCatalogAndAZone) {
  const catalog::Protection lock = retention(kDay);
  const catalog::VersionId locked = add("a1", lock);
  ASSERT_TRUE(erase("a", add("a2")));
  hide("a");
  add("a3");
  add("b1");
  hide("b");
  amend([](catalog::Bucket& bucket) {
    bucket.default_retention = {kGovernance, 3};
    bucket.lifecycle = {{.id = "rule", .days = 9}};
  });
  const catalog::Bucket bucket = world.run(store().find_bucket(kBucket)).value();
  forget_deletions();

  world.wipe("z1");
  const Report report = recover_now().value();
  EXPECT_EQ(report.count(Count::kObjects), 3);
  EXPECT_EQ(report.count(Count::kDeleteMarkers), 2);
  serve();
  EXPECT_EQ(versions(), "a3 (a) a1 (b) b1");
  EXPECT_TRUE(world.run(store().find_bucket(kBucket)).value() == bucket);
  EXPECT_TRUE(erase("a", locked, true).is(Code::kLocked));
}

TEST_F(VersionHistoryTest, ARetentionCountsOnlyTimeInWhichFarcacheRan) {
  const catalog::VersionId version = add("a1", retention(1h));
  run_for(50min);
  restart_with_clock(400 * kDay);
  EXPECT_THAT(refusal_of(erase("a", version)), HasSubstr("this machine's clock is past its date"));
  ASSERT_TRUE(recover_now());
  world.skip(5 * kDay);
  restart_with_clock(0s);
  run_for(8min);
  EXPECT_TRUE(erase("a", version).is(Code::kLocked));
  run_for(2min);
  EXPECT_TRUE(erase("a", version));
}

TEST_F(VersionHistoryTest, RewriteAndEncryptionKeepIdsOrderAndLocks) {
  const catalog::VersionId locked = add("a1", retention(kDay));
  const catalog::VersionId marker = hide("a");
  add("a2");
  world.options.key = key_from(1);
  restart();
  EXPECT_EQ(command(rewrite, {}).value().count(Count::kObjectsRewritten), 3);
  ASSERT_TRUE(collect_now());
  EXPECT_EQ(world.count_files("/records/s"), world.count_files("/records/"));
  ASSERT_TRUE(recover_now());
  serve();
  EXPECT_EQ(versions(), "a2 (a) a1");
  EXPECT_TRUE(erase("a", locked).is(Code::kLocked));
  EXPECT_TRUE(erase("a", marker).value().version.is_marker);
}

TEST_F(VersionHistoryTest, ARestoredBackupDoesNotOverwriteForLackOfTheVersioning) {
  ASSERT_TRUE(world.run(store().create_bucket("later", {})));
  const Write first{.key = "k", .contents = "k1", .etag = "k1", .bucket = "later"};
  ASSERT_TRUE(world.run(put(*frontend, first)));
  lose_from_the_catalog([&] {
    amend([](catalog::Bucket& bucket) { bucket.versioning = catalog::Versioning::kEnabled; },
          "later");
  });
  // Keeps the comparison from starting.
  const auto comparison = world.open().cluster().catalog->cluster().try_lock("comparison");
  frontend = &world.frontend();
  EXPECT_THAT(refusal_of(world.run(store().delete_object("later", "k", {}))),
              HasSubstr("changes that this catalog lacks"));
}

TEST_F(VersionHistoryTest, WhileTheCatalogIsComparedOnlyWhatNeedsNoCurrentVersionGoesAhead) {
  add("k1");
  lose_from_the_catalog([&] {
    world.pass(1min);
    add("k2");
  });
  world.clock_error = -8h;
  {
    const auto comparison = world.open().cluster().catalog->cluster().try_lock("comparison");
    frontend = &world.frontend();
    const Write conditional{.key = "k", .contents = "k9", .condition = {.etags = {"k1"}}};
    EXPECT_THAT(refusal_of(world.run(put(*frontend, conditional))), HasSubstr("being compared"));
    EXPECT_THAT(
        refusal_of(world.run(store().open_object(kBucket, "k", nullptr, Freshness::kLatest))),
        HasSubstr("being compared"));
    add("k3");
  }
  world.stop_all();
  ASSERT_TRUE(recover_in_place());
  serve();
  EXPECT_EQ(versions(), "k3 k2 k1");
}

TEST_F(VersionHistoryTest, AfterAPartialRecoveryNoVersionIsRemovedOrRevised) {
  const catalog::VersionId version = add("k1");
  world.set_zone("z0", DiskState::kFailing);
  world.disks[2].state = DiskState::kFailing;
  ASSERT_TRUE(recover_now({.partial = true}));
  frontend = &world.frontend();
  // Makes the bucket again if its record was missed.
  std::ignore = world.run(store().create_bucket(kBucket, {}, true));
  EXPECT_THAT(refusal_of(erase("k", version)), HasSubstr("may hold a lock"));
  for (Disk& disk : world.disks) disk.state = DiskState::kUp;
  repair_now();
  world.pass(5s);
  EXPECT_TRUE(erase("k", version).value().version.named);
}

TEST_F(VersionHistoryTest, ABucketThatAPartialRecoveryMissedGetsItsRulesBack) {
  amend([](catalog::Bucket& bucket) { bucket.default_retention = {kGovernance, 3}; });
  const catalog::Bucket bucket = world.run(store().find_bucket(kBucket)).value();
  ASSERT_TRUE(collect_now());
  const std::vector<Disk*> holders = holders_of("");
  set_all(holders, DiskState::kFailing);
  world.pass(10s);
  add("k1");
  EXPECT_THAT(recover_now({.partial = true}).value().problems,
              Contains(HasSubstr("has versions but no record")));
  serve();
  add("k2");
  set_all(holders, DiskState::kUp);
  repair_now();
  EXPECT_EQ(versions(), "k2 k1");
  EXPECT_TRUE(world.run(store().find_bucket(kBucket)).value() == bucket);
}

// A copy of the deployment that has production's first disk, and copies of the others.
class VersionCloneTest : public VersionsTest {
 protected:
  void in_a_clone(const std::function<void()>& change) {
    world.stop_all();
    const std::string production = std::exchange(world.catalog_url, world.back_up_catalog());
    std::vector<Files> files;
    for (const Disk& disk : world.disks) files.push_back(disk.files);
    serve();
    change();
    world.stop_all();
    for (std::size_t i = 1; i < files.size(); ++i) {
      for (const std::string& name : world.disks[i].names("/records/"))
        world.disks[0].files[name] = world.disks[i].files[name];
      world.disks[i].files = files[i];
    }
    world.disks[0].files.erase(world.disks[0].names("/label").front());
    world.catalog_url = production;
  }
  void take_back(const JobOptions& options) {
    EXPECT_EQ(refusal_of(command(repair, options, true)), "it was not refused");
  }
};

TEST_F(VersionCloneTest, AMergeDoesNotRemoveOrFreeALockedVersion) {
  const catalog::VersionId governed = add("a1", retention(kDay, kGovernance));
  const catalog::VersionId held = add("b1", {.hold = catalog::LegalHold::kOn});
  const catalog::VersionId free = add("c1");
  in_a_clone([&] {
    ASSERT_TRUE(erase("a", governed, true));
    ASSERT_TRUE(erase("c", free));
    catalog::Object object = frontend->cluster().catalog->objects().find(kBucket, "b").value();
    object.protection.hold = catalog::LegalHold::kOff;
    ASSERT_TRUE(world.run(store().revise_version(object, false)));
  });
  take_back({.accept_loss = true, .unknown_changes = JobOptions::UnknownChanges::kMerge});
  ASSERT_TRUE(recover_now());
  serve();
  EXPECT_EQ(versions(), "a1 b1");
  EXPECT_TRUE(erase("b", held).is(Code::kLocked));
}

TEST_F(VersionCloneTest, ADiscardTakesInALockedVersion) {
  add("a1");
  in_a_clone([&] {
    catalog::Object copy = frontend->cluster().catalog->objects().find(kBucket, "a").value();
    copy.key = "b";
    ASSERT_TRUE(world.run(store().put_object(copy, {}, {})));
    copy.key = "c";
    copy.protection = retention(kDay);
    ASSERT_TRUE(world.run(store().put_object(copy, {}, {})));
  });
  take_back({.unknown_changes = JobOptions::UnknownChanges::kDiscard});
  serve();
  EXPECT_FALSE(holds("b", "a1"));
  EXPECT_TRUE(holds("c", "a1"));
}

TEST_F(VersionHistoryTest, AFullStoreTakesNoMarkerButGivesUpVersionsByTheirIds) {
  const catalog::VersionId version = add("a1");
  for (Disk& disk : world.disks) disk.state = DiskState::kFull;
  EXPECT_TRUE(world.run(store().delete_object(kBucket, "a", {})).is(Code::kUnavailable));
  ASSERT_TRUE(erase("a", version));
  ASSERT_TRUE(collect_now());
  EXPECT_EQ(world.count_files("/chunks/"), 0);
}

}  // namespace
}  // namespace farcache::store::sim
