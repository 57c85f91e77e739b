#include "store/cluster/stored_ledger.h"
#include "unit/store/versions_fixture.h"

namespace farcache::store::sim {
namespace {

class LifecycleTest : public VersionsTest {
 protected:
  void set_rules(std::vector<catalog::LifecycleRule> rules, const std::string& bucket = kBucket) {
    for (catalog::LifecycleRule& rule : rules) rule.enabled = rule.id != "disabled";
    amend([&](catalog::Bucket& changed) { changed.lifecycle = rules; }, bucket);
  }
  std::string expire(bool trust_clock = false, const JobOptions& options = {}) {
    const Result<Report> report = command(apply_lifecycle, options, trust_clock);
    return report ? report->summary() : report.error().message;
  }
  void run_until_midnight() {
    run_for(std::chrono::ceil<std::chrono::days>(world.wall_time()) - world.wall_time());
  }
};

TEST_F(LifecycleTest, ACurrentVersionGetsAMarkerAtTheMidnightAfterItsDays) {
  set_rules({{.prefix = "a", .days = 2}, {.id = "disabled", .days = 1}});
  add("a1", retention(100 * kDay));
  add("b1");
  run_for(2 * kDay);
  EXPECT_EQ(expire(), "nothing to do");
  run_until_midnight();
  const std::vector<Files> before = all_files();
  EXPECT_EQ(expire(false, {.dry_run = true}), "objects expired: 1, bytes expired: 2");
  EXPECT_TRUE(all_files() == before);
  EXPECT_EQ(expire(), "objects expired: 1, bytes expired: 2");
  run_for(10 * kDay);
  EXPECT_EQ(expire(), "nothing to do");
  EXPECT_EQ(versions(), "(a) a1 b1");
}

TEST_F(LifecycleTest, WithoutVersioningTheObjectGoesAndNewTagsDoNotMakeItYoung) {
  ASSERT_TRUE(world.run(store().create_bucket("plain", {})));
  ASSERT_TRUE(
      world.run(put(*frontend, {.key = "k", .contents = "k1", .etag = "k1", .bucket = "plain"})));
  run_for(9 * kDay);
  catalog::Object object = frontend->cluster().catalog->objects().find("plain", "k").value();
  object.attributes.tags = {{"t", "1"}};
  ASSERT_TRUE(world.run(store().revise_version(object, false)));
  set_rules({{.tags = {{"t", "1"}}, .days = 10}}, "plain");
  run_for(2 * kDay);
  EXPECT_EQ(expire(), "objects expired: 1, bytes expired: 2");
  EXPECT_EQ(versions("plain"), "");
}

TEST_F(LifecycleTest, AFilterNeedsAllItsTagsAndExcludesItsBounds) {
  set_rules({{.tags = {{"x", "1"}, {"y", "2"}}, .larger_than = 2, .smaller_than = 4, .days = 1}});
  const catalog::TextMap tagged{{"x", "1"}, {"y", "2"}, {"z", "3"}};
  for (const char* name : {"a1", "b12", "c123"}) add(name, {}, tagged);
  add("d12", {}, {{"x", "1"}});
  add("e12", {}, {{"x", "1"}, {"y", "3"}});
  run_for(2 * kDay);
  expire();
  EXPECT_EQ(versions(), "a1 (b) b12 c123 d12 e12");
}

TEST_F(LifecycleTest, AnOldVersionAgesFromItsSuccessorAndTheNewestAreKept) {
  set_rules({{.prefix = "a", .noncurrent_days = 5},
             {.prefix = "b", .noncurrent_days = 5, .noncurrent_kept = 2}});
  for (const char* name : {"a1", "a2", "b1", "b2", "b3"}) add(name);
  hide("b");
  add("b4");
  run_for(20 * kDay);
  add("a3");
  run_for(4 * kDay);
  expire();
  EXPECT_EQ(versions(), "a3 a2 b4 (b) b3 b2");
  run_for(2 * kDay);
  expire();
  EXPECT_EQ(versions(), "a3 b4 (b) b3 b2");
}

TEST_F(LifecycleTest, ALockedVersionStaysAndSoDoesTheMarkerThatHidesIt) {
  set_rules({{.expires_markers = true, .noncurrent_days = 1}});
  add("a1");
  add("b1", retention(10 * kDay, catalog::RetentionMode::kGovernance));
  add("c1", {.hold = catalog::LegalHold::kOn});
  for (const char* key : {"a", "b", "c"}) hide(key);
  run_for(2 * kDay);
  EXPECT_EQ(expire(),
            "versions removed: 1, markers removed: 1, bytes expired: 2, versions locked: 2");
  EXPECT_EQ(versions(), "(b) b1 (c) c1");
  restart_with_clock(400 * kDay);
  EXPECT_EQ(expire(true), "versions locked: 2");
  restart_with_clock(0s);
  run_for(9 * kDay);
  expire();
  ASSERT_TRUE(recover_now());
  serve();
  EXPECT_EQ(versions(), "(c) c1");
}

TEST_F(LifecycleTest, ItFollowsAKeyAcrossPages) {
  set_rules({{.expires_markers = true, .noncurrent_days = 1, .noncurrent_kept = 1}});
  add("a1");
  add("a2");
  for (int count = 0; count < 1100; ++count) hide("a");
  add("a3");
  add("a4");
  hide("b");
  run_for(2 * kDay);
  EXPECT_EQ(expire(), "versions removed: 2, markers removed: 1101, bytes expired: 4");
  EXPECT_EQ(versions(), "a4 a3");
}

TEST_F(LifecycleTest, APageThatEndsOnANullVersionDoesNotAgeTheOneAboveIt) {
  ASSERT_TRUE(world.run(store().create_bucket("other", {})));
  const auto write = [&](const std::string& name) {
    const Write wanted{.key = name.substr(0, 1), .contents = name, .etag = name, .bucket = "other"};
    ASSERT_TRUE(world.run(put(*frontend, wanted)));
  };
  const auto set_versioning = [&](catalog::Versioning versioning) {
    amend([&](catalog::Bucket& bucket) { bucket.versioning = versioning; }, "other");
  };
  write("z0");
  set_versioning(catalog::Versioning::kEnabled);
  for (int count = 0; count < 998; ++count)
    ASSERT_TRUE(world.run(store().delete_object("other", "a", {})));
  write("z1");
  ASSERT_TRUE(world.run(store().delete_object("other", "zz", {})));
  set_versioning(catalog::Versioning::kSuspended);
  set_rules({{.days = 1, .noncurrent_days = 1}}, "other");
  run_for(2 * kDay);
  expire();
  EXPECT_EQ(versions("other"), "(z) z1");
}

TEST_F(LifecycleTest, NoncurrentDaysBeginAgainAfterARecoveryOrAMerge) {
  set_rules({{.noncurrent_days = 5}});
  add("a1");
  hide("a");
  run_for(10 * kDay);
  world.set_zone("z0", DiskState::kFailing);
  ASSERT_TRUE(recover_now());
  serve();
  run_for(10 * kDay);
  world.set_zone("z0", DiskState::kUp);
  repair_now();
  run_for(4 * kDay);
  EXPECT_EQ(expire(true), "versions held back: 1");
  ASSERT_TRUE(recover_now());
  serve();
  run_for(4 * kDay);
  EXPECT_EQ(expire(true), "versions held back: 1");
  run_for(kDay);
  EXPECT_EQ(expire(), "versions removed: 1, bytes expired: 2");
}

TEST_F(LifecycleTest, ARunThatIsUnderWayStopsOnceABackendIsUnseen) {
  set_rules({{.noncurrent_days = 1}});
  add("a1");
  hide("a");
  run_for(2 * kDay);
  auto other_run = world.open().cluster().catalog->cluster().try_lock("lifecycle").value();
  const auto job = start(world.executor(), apply_lifecycle(frontend->maintenance(), {}, false));
  world.pass(1s);
  {
    Amendment merge = world.run(Amendment::begin(frontend->cluster())).value();
    merge.ledger.backends.begin()->second.unseen = true;
    ASSERT_TRUE(world.run(merge.save()));
  }
  other_run.reset();
  world.run_until([&] { return job.ready(); });
  EXPECT_THAT(job.value().value().summary(), HasSubstr("left unfinished"));
  EXPECT_EQ(versions(), "(a) a1");
}

TEST_F(LifecycleTest, OldVersionsStayWhileANewerOneCannotBeRead) {
  set_rules({{.noncurrent_days = 1, .noncurrent_kept = 1}});
  add("a1");
  const catalog::VersionId lost = add("a2");
  const std::string blob = blob_of("a").id.hex();
  for (const char* name : {"a3", "b1", "b2", "b3"}) add(name);
  for (Disk& disk : world.disks) {
    for (const std::string& name : disk.names(blob)) disk.files.erase(name);
  }
  repair_now();
  run_for(2 * kDay);
  EXPECT_THAT(expire(), HasSubstr("since a newer one cannot be read"));
  ASSERT_TRUE(erase("a", lost));
  EXPECT_EQ(versions(), "a3 a1 b3 b2");
}

TEST_F(LifecycleTest, OldVersionsStayWhileTheBackendsOfANewerOneAreAway) {
  set_rules({{.noncurrent_days = 1}});
  add("a1");
  add("a2");
  run_for(2 * kDay);
  const std::array disks{&disk_of("a", 0), &disk_of("a", 1), &disk_of("a", 2)};
  for (Disk* disk : disks) disk->set_mounted(false);
  EXPECT_THAT(expire(), HasSubstr("since a newer one cannot be read"));
  disks.front()->set_mounted(true);
  EXPECT_EQ(expire(), "versions removed: 1, bytes expired: 2");
}

TEST_F(LifecycleTest, ItCountsTheNullVersionThatAMarkerReplaces) {
  ASSERT_TRUE(world.run(store().create_bucket("other", {})));
  for (const auto next : {catalog::Versioning::kEnabled, catalog::Versioning::kSuspended}) {
    ASSERT_TRUE(
        world.run(put(*frontend, {.key = "k", .contents = "k1", .etag = "k1", .bucket = "other"})));
    amend([&](catalog::Bucket& bucket) { bucket.versioning = next; }, "other");
  }
  set_rules({{.days = 1}}, "other");
  run_for(2 * kDay);
  for (const bool dry_run : {true, false})
    EXPECT_EQ(expire(false, {.dry_run = dry_run}),
              "objects expired: 1, versions removed: 1, bytes expired: 4");
  EXPECT_EQ(versions("other"), "(k) k1");
}

TEST_F(LifecycleTest, OnAFullStoreItKeepsWhatAnUnwrittenMarkerHidesAndGoesOnToOtherBuckets) {
  ASSERT_TRUE(world.run(store().create_bucket("plain", {})));
  ASSERT_TRUE(
      world.run(put(*frontend, {.key = "k", .contents = "k1", .etag = "k1", .bucket = "plain"})));
  set_rules({{.days = 1}}, "plain");
  set_rules({{.days = 1, .noncurrent_days = 1}});
  add("a1");
  run_for(2 * kDay);
  for (Disk& disk : world.disks) disk.refuses = "/records/";
  EXPECT_THAT(expire(), HasSubstr("bucket bucket was left unfinished"));
  EXPECT_EQ(versions("plain"), "");
  run_for(2 * kDay);
  expire();
  EXPECT_EQ(versions(), "(a) a1");
}

TEST_F(LifecycleTest, AVersionThatAClientRestoresWhileItRunsStays) {
  int restored = 0;
  for (Duration delay = 0ms; delay < 400ms; delay += 10ms) {
    set_rules({{.noncurrent_days = 1}});
    const catalog::VersionId old = add("k1");
    const catalog::VersionId marker = hide("k");
    run_for(2 * kDay);
    world.catalog_delay = 20ms;
    const auto job = start(world.executor(), apply_lifecycle(frontend->maintenance(), {}, false));
    world.pass(delay);
    ASSERT_TRUE(erase("k", marker));
    const bool seen = holds("k", "k1");
    world.run_until([&] { return job.ready(); });
    EXPECT_EQ(holds("k", "k1"), seen) << format_duration(delay);
    restored += seen ? 1 : 0;
    ASSERT_TRUE(erase("k", old));
  }
  EXPECT_THAT(restored, testing::AllOf(testing::Gt(1), testing::Lt(39)));
}

TEST_F(LifecycleTest, UnfinishedUploadsGoByTheirStart) {
  set_rules({{.prefix = "a", .upload_days = 3}});
  for (const char* key : {"a-old", "b-old"})
    ASSERT_TRUE(world.run(put_in_parts(*frontend, {key, "xx"}, false)));
  run_for(4 * kDay);
  ASSERT_TRUE(world.run(put_in_parts(*frontend, {"a-new", "xx"}, false)));
  EXPECT_EQ(expire(), "uploads abandoned: 1");
  EXPECT_THAT(world.run(store().list_uploads({kBucket})).value().entries,
              testing::ElementsAre(testing::Field(&catalog::Upload::key, "a-new"),
                                   testing::Field(&catalog::Upload::key, "b-old")));
}

TEST_F(LifecycleTest, AClockThatIsAheadExpiresNothingEvenThroughARecovery) {
  const catalog::Moment now = store().moment();
  set_rules({{.prefix = "a", .days = 30}, {.prefix = "b", .date = now.on(now.date + 30 * kDay)}});
  add("a1");
  add("b1");
  restart_with_clock(400 * kDay);
  EXPECT_EQ(expire(), "due by clock alone: 2");
  ASSERT_TRUE(recover_now());
  serve();
  EXPECT_EQ(expire(), "due by clock alone: 2");
  EXPECT_EQ(expire(true), "objects expired: 2, bytes expired: 4");
}

TEST_F(LifecycleTest, APauseBeforeARecoveryDelaysOnlyWhatWasWrittenBeforeIt) {
  set_rules({{.days = 1}});
  add("a1");
  world.stop_all();
  world.skip(30 * kDay);
  ASSERT_TRUE(recover_now());
  serve();
  EXPECT_EQ(expire(), "due by clock alone: 1");
  add("b1");
  ASSERT_TRUE(recover_now());
  serve();
  run_for(2 * kDay);
  EXPECT_EQ(expire(), "objects expired: 2, bytes expired: 4");
}

TEST_F(LifecycleTest, WhatWasWrittenByAClockThatWasBehindGetsItsDays) {
  set_rules({{.days = 30}});
  restart_with_clock(-400 * kDay);
  add("a1");
  restart_with_clock(0s);
  run_for(29 * kDay);
  EXPECT_EQ(expire(), "due by clock alone: 1");
  run_for(kDay);
  EXPECT_EQ(expire(), "objects expired: 1, bytes expired: 2");
}

TEST_F(LifecycleTest, ItWaitsWhileABackendIsUnseen) {
  set_rules({{.days = 1}});
  add("a1");
  world.set_zone("z0", DiskState::kFailing);
  ASSERT_TRUE(recover_now());
  serve();
  run_for(2 * kDay);
  EXPECT_THAT(expire(), HasSubstr("recovered without some backends"));
  world.set_zone("z0", DiskState::kUp);
  repair_now();
  EXPECT_EQ(expire(), "objects expired: 1, bytes expired: 2");
}

TEST_F(LifecycleTest, OneOfTheFrontendsAppliesTheRulesInTheBackground) {
  set_rules({{.days = 1}});
  add("a1");
  world.options.maintenance.lifecycle_interval = 1h;
  restart();
  Process& other = world.frontend();
  run_for(2 * kDay);
  world.pass(2min);
  EXPECT_EQ(versions(), "(a) a1");
  std::vector<std::string> results;
  for (Process* process : {frontend, &other}) {
    for (const JobStatus& job : process->store().status().jobs) results.push_back(job.last_result);
  }
  EXPECT_THAT(results, testing::UnorderedElementsAre("", "objects expired: 1, bytes expired: 2"));
}

}  // namespace
}  // namespace farcache::store::sim
