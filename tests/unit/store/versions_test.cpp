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
  const auto comparison = hold_up_comparison();
  frontend = &world.frontend();
  EXPECT_THAT(refusal_of(world.run(store().delete_object("later", "k", {}))),
              HasSubstr("changes that this catalog lacks"));
}

TEST_F(VersionHistoryTest, WhileTheCatalogIsComparedOnlyANewUploadCanBeCompleted) {
  const auto begin = [&](const std::string& name) {
    const std::string id = world.run(store().create_upload(kBucket, "k", {})).value().id;
    const auto writer = store().new_blob(std::nullopt);
    EXPECT_TRUE(world.run(writer->append(Bytes::copy_of(name))));
    const catalog::Part part{.number = 1, .blob = world.run(writer->finish()).value().blob};
    EXPECT_TRUE(world.run(store().put_part(id, part, {})));
    catalog::Object object{.bucket = kBucket, .key = "k", .etag = name, .size = name.size()};
    object.parts = {part};
    return [this, id, object] { return world.run(store().complete_upload(id, object, {})); };
  };
  const auto complete_old = begin("k1");
  lose_from_the_catalog([&] {
    EXPECT_TRUE(complete_old());
    add("k2");
  });
  world.clock_error = -8h;
  {
    const auto comparison = hold_up_comparison();
    frontend = &world.frontend();
    EXPECT_THAT(refusal_of(complete_old()), HasSubstr("being compared"));
    const auto complete_new = begin("k3");
    EXPECT_TRUE(complete_new());
  }
  world.stop_all();
  ASSERT_TRUE(recover_in_place());
  serve();
  EXPECT_EQ(versions(), "k3 k2 k1");
}

TEST_F(VersionHistoryTest, WhileTheCatalogIsComparedOnlyWhatNeedsNoCurrentVersionGoesAhead) {
  add("k1");
  lose_from_the_catalog([&] {
    world.pass(1min);
    add("k2");
  });
  world.clock_error = -8h;
  {
    const auto comparison = hold_up_comparison();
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
  EXPECT_THAT(refusal_of(erase("k", version)), HasSubstr("may hold locks"));
  EXPECT_THAT(refusal_of(world.run(store().delete_bucket(kBucket))), HasSubstr("may hold locks"));
  for (Disk& disk : world.disks) disk.state = DiskState::kUp;
  repair_now();
  world.pass(5s);
  EXPECT_TRUE(erase("k", version).value().version.named);
}

TEST_F(VersionHistoryTest, AMergeStopsBeforeAMarkerThatWasRemovedLongAgoHidesItsKey) {
  add("k1");
  const catalog::VersionId marker = hide("k");
  Disk& disk = *holders_of("k", marker).front();
  const Files snapshot = disk.files;
  ASSERT_TRUE(erase("k", marker));
  forget_deletions();
  world.stop_all();
  disk.files = snapshot;
  EXPECT_THAT(
      refusal_of(command(repair, {.unknown_changes = JobOptions::UnknownChanges::kMerge}, true)),
      HasSubstr("removed long ago"));
  repair_now({.unknown_changes = JobOptions::UnknownChanges::kDiscard});
  serve();
  EXPECT_EQ(versions(), "k1");
}

TEST_F(VersionHistoryTest, AClockThatIsBehindRevivesNoVersionWhoseRetentionHadEnded) {
  const Write empty{.key = "k", .protection = retention(1h)};
  const catalog::VersionId version = world.run(put_version(*frontend, empty)).value().version.id();
  const std::string backup = world.back_up_catalog();
  run_for(2h);
  ASSERT_TRUE(erase("k", version));
  forget_deletions();
  world.stop_all();
  world.restore_catalog(backup);
  world.clock_error = -400 * kDay;
  EXPECT_EQ(recover_in_place().value().count(Count::kKeysDropped), 1);
}

TEST_F(VersionHistoryTest, APartialRecoveryOfABackupNamesAMarkerThatMayHaveBeenRemoved) {
  add("k1");
  const catalog::VersionId marker = hide("k");
  const std::string backup = world.back_up_catalog();
  ASSERT_TRUE(erase("k", marker));
  forget_deletions();
  world.stop_all();
  world.restore_catalog(backup);
  for (const int disk : {0, 2, 4}) world.disks[disk].state = DiskState::kFailing;
  EXPECT_THAT(recover_in_place({.partial = true}).value().problems,
              Contains(HasSubstr(marker.hex())));
}

TEST_F(VersionHistoryTest, AMergeOfAnEarlierBucketOfTheSameNameLocksNothing) {
  const catalog::VersionId marker = hide("k");
  Disk& disk = *holders_of("").front();
  Files snapshot = disk.files;
  for (const Disk* holder : holders_of("k", marker)) {
    for (const std::string& name : holder->names("/records/"))
      snapshot[name] = holder->files.at(name);
  }
  ASSERT_TRUE(erase("k", marker));
  ASSERT_TRUE(world.run(store().delete_bucket(kBucket)));
  serve();
  forget_deletions();
  world.stop_all();
  disk.files = snapshot;
  EXPECT_GT(repair_now({.unknown_changes = JobOptions::UnknownChanges::kMerge})
                .count(Count::kRecordsMerged),
            0);
  serve();
  EXPECT_FALSE(world.run(store().find_bucket(kBucket)).value().has_locks);
}

TEST_F(VersionHistoryTest, AHoldOnAVersionThatIsLostCanBeLifted) {
  const catalog::VersionId version = add("k1", {.hold = catalog::LegalHold::kOn});
  for (Disk& disk : world.disks) {
    for (const std::string& name : disk.names("/chunks/")) disk.files.erase(name);
  }
  ASSERT_EQ(repair_now().count(Count::kStripesLost), 1);
  catalog::Object object = frontend->cluster().catalog->objects().find(kBucket, "k").value();
  object.protection.hold = catalog::LegalHold::kOff;
  EXPECT_TRUE(world.run(store().revise_version(object, false)));
  EXPECT_TRUE(erase("k", version));
}

class MissedBucketTest : public VersionHistoryTest {
 protected:
  // Its record is left only on disks that then fail.
  void hide_bucket() {
    amend([](catalog::Bucket& changed) { changed.default_retention = {kGovernance, 3}; });
    bucket = world.run(store().find_bucket(kBucket)).value();
    ASSERT_TRUE(collect_now());
    holders = holders_of("");
  }
  catalog::Bucket bucket_after_repair() {
    set_all(holders, DiskState::kUp);
    repair_now();
    EXPECT_TRUE(recover_now());
    serve();
    return world.run(store().find_bucket(kBucket)).value();
  }

  catalog::Bucket bucket;
  std::vector<Disk*> holders;
};

TEST_F(MissedBucketTest, OneThatStandsInTakesNoSettingsAndGivesWayToItsRecord) {
  hide_bucket();
  // The record stays plain, and so has a lower sequence than any that is written later.
  world.options.key = key_from(1);
  restart();
  set_all(holders, DiskState::kFailing);
  world.pass(10s);
  add("k1");
  EXPECT_THAT(recover_now({.partial = true}).value().problems,
              Contains(HasSubstr("has versions but no record")));
  serve();
  add("k2");
  EXPECT_THAT(refusal_of(world.run(store().configure_bucket(kBucket, "tags", "1"))),
              HasSubstr("later settings of this bucket"));
  const catalog::Bucket after = bucket_after_repair();
  bucket.sequence = after.sequence;
  EXPECT_TRUE(after == bucket);
  EXPECT_EQ(versions(), "k2 k1");
}

TEST_F(MissedBucketTest, OneThatAClientCreatesAgainIsReportedAndNotLocked) {
  hide_bucket();
  set_all(holders, DiskState::kFailing);
  world.pass(10s);
  ASSERT_TRUE(world.run(store().create_bucket("other", {})));
  ASSERT_TRUE(recover_now({.partial = true}));
  serve();
  ASSERT_FALSE(world.run(store().find_bucket(kBucket)).value().has_locks);
  set_all(holders, DiskState::kUp);
  EXPECT_THAT(repair_now().problems, Contains(HasSubstr("was created again")));
  EXPECT_FALSE(world.run(store().find_bucket(kBucket)).value().has_locks);
}

// The records of a copy of the deployment come onto production's first disk.
class VersionCloneTest : public VersionsTest {
 protected:
  // `meanwhile` is production's, and comes first.
  void in_a_clone(
      const std::function<void()>& change, const std::function<void()>& meanwhile = [] {}) {
    const auto all_disks = [this] {
      std::vector<Files> files;
      files.reserve(world.disks.size());
      for (const Disk& disk : world.disks) files.push_back(disk.files);
      return files;
    };
    world.stop_all();
    const std::string clone = world.back_up_catalog();
    const std::vector<Files> cloned = all_disks();
    serve();
    meanwhile();
    world.stop_all();
    std::vector<Files> files = all_disks();

    const std::string production = std::exchange(world.catalog_url, clone);
    for (std::size_t i = 0; i < files.size(); ++i) world.disks[i].files = cloned[i];
    world.skip(1min);
    serve();
    change();
    world.stop_all();
    for (Disk& disk : world.disks) {
      for (const std::string& name : disk.names("/records/")) files[0][name] = disk.files[name];
    }
    for (std::size_t i = 0; i < files.size(); ++i) world.disks[i].files = files[i];
    world.catalog_url = production;
    world.skip(1min);
  }
  Result<Report> take_back(JobOptions::UnknownChanges choice, bool accept_loss = false) {
    world.disks[0].files.erase(world.disks[0].names("/label").front());
    Result<Report> report =
        command(repair, {.accept_loss = accept_loss, .unknown_changes = choice}, true);
    serve();
    return report;
  }
  void revise(const std::string& key, const std::function<void(catalog::Object&)>& edit) {
    catalog::Object object = frontend->cluster().catalog->objects().find(kBucket, key).value();
    edit(object);
    ASSERT_TRUE(world.run(store().revise_version(object, true)));
  }
  static constexpr auto kMerge = JobOptions::UnknownChanges::kMerge;
  static constexpr auto kDiscard = JobOptions::UnknownChanges::kDiscard;
};

TEST_F(VersionCloneTest, AMergeDoesNotRemoveFreeOrRuinALockedVersion) {
  const catalog::VersionId governed = add("a1", retention(kDay, kGovernance));
  const catalog::VersionId held = add("b1", {.hold = catalog::LegalHold::kOn});
  const catalog::VersionId free = add("c1");
  add("d1", retention(kDay));
  in_a_clone([&] {
    ASSERT_TRUE(erase("a", governed, true));
    ASSERT_TRUE(erase("c", free));
    revise("b", [](catalog::Object& object) { object.protection.hold = catalog::LegalHold::kOff; });
    add("e1");
    revise("d", [&](catalog::Object& object) { object.parts.front().blob = blob_of("e"); });
  });
  ASSERT_TRUE(take_back(kMerge, true));
  ASSERT_TRUE(world.run(store().delete_version(
      kBucket, "e", frontend->cluster().catalog->objects().find(kBucket, "e")->version.id(), {})));
  ASSERT_TRUE(recover_now());
  serve();
  EXPECT_EQ(versions(), "a1 b1 d1");
  EXPECT_TRUE(erase("b", held).is(Code::kLocked));
}

TEST_F(VersionCloneTest, AMergeStopsBeforeAVersionThatCannotBeReadBecomesCurrent) {
  add("a1");
  in_a_clone([&] { add("a2"); });
  EXPECT_THAT(refusal_of(take_back(kMerge)), HasSubstr("versions that cannot be read"));
  EXPECT_EQ(versions(), "a1");
}

TEST_F(VersionCloneTest, ADiscardTakesNothingOfAVersionThatTheCatalogHas) {
  const catalog::VersionId version = add("a1", retention(kDay, kGovernance));
  in_a_clone([&] {
    revise("a", [&](catalog::Object& object) { object.protection = retention(1h, kGovernance); });
  });
  ASSERT_TRUE(take_back(kDiscard));
  ASSERT_TRUE(recover_now());
  serve();
  run_for(2h);
  EXPECT_TRUE(erase("a", version).is(Code::kLocked));
}

TEST_F(VersionCloneTest, ADiscardRemovesNothingBesideALockedVersionThatTheCatalogLacks) {
  in_a_clone([&] {
    for (const char* name : {"a1", "b1", "c1"}) add(name);
    add("d1", retention(kDay));
  });
  const std::vector<Files> before = all_files();
  EXPECT_THAT(refusal_of(take_back(kDiscard)), HasSubstr("has 1 locked versions"));
  EXPECT_TRUE(all_files() == before);
}

TEST_F(VersionCloneTest, ARecoveryKeepsAComplianceRetentionThatTheCatalogKnows) {
  const catalog::VersionId version = add("a1", retention(1h));
  in_a_clone(
      [&] { revise("a", [](catalog::Object& object) { object.attributes.tags = {{"a", "1"}}; }); },
      [&] { revise("a", [&](catalog::Object& object) { object.protection = retention(kDay); }); });
  EXPECT_THAT(recover_in_place().value().problems,
              Contains(HasSubstr("keeps its compliance retention")));
  repair_now();
  ASSERT_TRUE(recover_now());
  serve();
  run_for(2h);
  EXPECT_TRUE(erase("a", version).is(Code::kLocked));
}

TEST_F(VersionCloneTest, NeitherAMergeNorARecoveryTurnsOffVersioning) {
  for (const bool merges : {true, false}) {
    const std::string name = merges ? "merged" : "recovered";
    ASSERT_TRUE(world.run(store().create_bucket(name, {})));
    in_a_clone(
        [&] { ASSERT_TRUE(world.run(store().configure_bucket(name, "tags", "staging"))); },
        [&] {
          amend([](catalog::Bucket& bucket) { bucket.versioning = catalog::Versioning::kEnabled; },
                name);
        });
    const Report report = (merges ? take_back(kMerge) : recover_now()).value();
    EXPECT_THAT(report.problems, Contains(HasSubstr(name + " keeps its versioning")));
    restart();
    EXPECT_EQ(world.run(store().find_bucket(name)).value().versioning,
              catalog::Versioning::kEnabled);
  }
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
