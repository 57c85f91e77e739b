// Backends that are not who the configuration says.
#include <ranges>

#include "store/cluster/stored_ledger.h"
#include "store/cluster/troubles.h"
#include "store/format/names.h"
#include "unit/store/fixture.h"

namespace farcache::store::sim {
namespace {

using enum JobOptions::UnknownChanges;

class Identities : public StoreTest {
 protected:
  Identity identity_of(std::size_t disk) {
    return frontend->cluster().fleet.members()[disk]->verdict().identity;
  }
  void swap_places(std::size_t one, std::size_t other) {
    world.misconfigure = [=](std::vector<Place>& places) {
      std::swap(places[one].disk, places[other].disk);
    };
  }

  void revive_files_on_the_first_disk() {
    serve();
    fill(20);
    Files snapshot = world.disks[0].files;
    delete_all();
    forget_deletions();
    world.disks[0].files.merge(snapshot);
  }
};

TEST(NewBackends, TakeTheFirstWriteWhateverTheirLatency) {
  for (int latency_ms = 10; latency_ms < 900; latency_ms += latency_ms / 5) {
    World world(latency_ms, 4, 2);
    for (Disk& disk : world.disks) disk.latency_ms = latency_ms;
    EXPECT_TRUE(world.run(world.frontend().store().create_bucket(kBucket, {}))) << latency_ms;
  }
}

TEST_F(Identities, AWipeIsNoticedAtTheNextProbeAndOnlyTheCommandRefillsIt) {
  world.options.maintenance.repair_interval = 5s;
  serve();
  fill(10);
  world.disks[7].files.clear();
  world.pass(32s);
  EXPECT_EQ(identity_of(7), Identity::kBlank);

  fill(10);
  world.pass(2min);
  EXPECT_THAT(world.disks[7].files, IsEmpty());
  EXPECT_EQ(repair_now().count(Count::kBackendsRefilled), 1U);
  world.pass(5s);
  EXPECT_EQ(identity_of(7), Identity::kProven);
  EXPECT_THAT(scrub_now().problems, IsEmpty());
}

TEST_F(Identities, AMountPointStaysEmptyAndItsDiskIsTakenBackAtOnce) {
  serve();
  fill(5);
  world.disks[0].set_mounted(false);
  fill(10);  // Before any probe.
  restart();
  fill(10);
  EXPECT_THAT(world.disks[0].files, IsEmpty());
  world.disks[0].set_mounted(true);
  world.pass(3s);
  EXPECT_EQ(identity_of(0), Identity::kProven);
}

TEST_F(Identities, ReadsDoNotPutOffTakingADiskBack) {
  serve();
  fill(1);
  Member& member = *frontend->cluster().fleet.members()[0];
  const std::string label = world.disks[0].names("/label").front();
  world.disks[0].set_mounted(false);
  world.pass(35s);
  world.disks[0].set_mounted(true);
  for (int reads = 0; reads < 15; ++reads) {
    EXPECT_TRUE(world.run(member.backend.get(label, {})));
    world.pass(200ms);
  }
  EXPECT_EQ(identity_of(0), Identity::kProven);
}

TEST_F(Identities, AnUnmountBetweenTwoReadsIsNoRollback) {
  serve();
  for (Disk& disk : world.disks) disk.is_directory = false;
  for (Duration at = 0ms; at < 200ms; at += 3ms) {
    Process& tool = world.open();
    world.at(at, [&] { world.disks[0].set_mounted(false); });
    world.at(at + 9ms, [&] { world.disks[0].set_mounted(true); });
    EXPECT_TRUE(world.run(prepare_for_jobs(tool.maintenance())));
    world.pass(3s);
    EXPECT_EQ(tool.cluster().fleet.members()[0]->verdict().identity, Identity::kProven);
    world.run(tool.stop());
  }
}

TEST_F(Identities, RepairRefillsNoMoreThanTheCodeSurvivesUnlessTold) {
  serve();
  fill(20);
  for (const int disk : {0, 2, 4}) world.disks[disk].set_mounted(false);
  EXPECT_THAT(refusal_of(command(repair, {}, true)), HasSubstr("--accept-loss"));
  for (const int disk : {0, 2, 4}) EXPECT_THAT(world.disks[disk].files, IsEmpty());

  const Report report = repair_now({.accept_loss = true});
  EXPECT_EQ(report.count(Count::kBackendsRefilled), 3U);
  EXPECT_GT(report.count(Count::kStripesMended), 0U);
  EXPECT_GT(report.count(Count::kStripesLost), 0U);
  restart();
  EXPECT_TRUE(holds("new", write("new", kStripe)));
}

TEST_F(Identities, ASwapWithADrainedBackendIsNoWipe) {
  serve();
  fill(10);
  ASSERT_THAT(drain_now("z0-0").value().problems, IsEmpty());
  swap_places(0, 2);
  EXPECT_THAT(refusal_of(command(repair, {}, true)), HasSubstr("swapped"));
  EXPECT_THAT(world.disks[0].files, IsEmpty());
}

TEST_F(Identities, TwoNewNamesForOnePlaceNeverBothCount) {
  serve();
  fill(5);
  world.add_zone("z4", 1);
  world.misconfigure = [](std::vector<Place>& places) {
    places.push_back({{"z5-0", "z5"}, places.back().disk});
  };
  restart();
  EXPECT_THAT((std::array{identity_of(8), identity_of(9)}),
              testing::UnorderedElementsAre(Identity::kProven, Identity::kDuplicate));
  fill(10);
  EXPECT_THAT(refusal_of(collect_now()), HasSubstr("second name"));
  expect_whole();
}

TEST_F(Identities, AUrlAndAZoneMayChange) {
  serve();
  fill(10);
  world.stop_all();
  Disk& moved = world.disks.emplace_back(std::exchange(world.disks[0], {}));
  world.disks.pop_front();
  moved.zone = "z9";
  serve();
  EXPECT_THAT(find_troubles(frontend->cluster()), IsEmpty());
  EXPECT_THAT(collect_now().value().problems, IsEmpty());
  expect_whole();
}

TEST_F(Identities, ARolledBackBackendRevivesNoKey) {
  serve();
  fill(20);
  const Files snapshot = world.disks[0].files;
  delete_all();
  forget_deletions();
  ASSERT_EQ(world.count_files(".deleted"), 0U);

  world.disks[0].files = snapshot;
  restart();
  EXPECT_EQ(identity_of(0), Identity::kOutdated);
  EXPECT_EQ(recover_now().value().count(Count::kObjects), 0U);
  const auto before = all_files();
  EXPECT_THAT(refusal_of(command(repair, {}, true)), HasSubstr("--discard"));
  EXPECT_GT(
      repair_now({.dry_run = true, .unknown_changes = kDiscard}).count(Count::kRecordsRemoved), 0U);
  EXPECT_TRUE(all_files() == before);
  EXPECT_EQ(repair_now({.unknown_changes = kDiscard}).count(Count::kBackendsRefilled), 1U);
  EXPECT_EQ(recover_now().value().count(Count::kObjects), 0U);
}

TEST_F(Identities, ARollbackToTheMarkThatARecoveryFoundIsNoticed) {
  serve();
  fill(3);
  world.stop_all();
  const Files snapshot = world.disks[0].files;
  ASSERT_TRUE(recover_now());
  world.disks[0].files = snapshot;
  serve();
  EXPECT_EQ(identity_of(0), Identity::kOutdated);
}

TEST_F(Identities, AMarkThatMightHaveLandedLateHidesNoForgottenDeletion) {
  serve();
  fill(20);
  Files snapshot = world.disks[0].files;
  std::string& owner_file = snapshot.at(owner_name(frontend->cluster().deployment));
  Ledger found = decode_ledger(owner_file).value();
  const auto leave_unanswered = [&]() -> Task<Result<>> {
    FC_CO_ASSIGN(Amendment amendment, co_await Amendment::begin(frontend->cluster()));
    amendment.ledger.backends["z0-0"].unanswered.push_back(found.mark.number);
    co_return co_await amendment.save();
  };
  ASSERT_TRUE(world.run(leave_unanswered()));
  delete_all();
  forget_deletions();

  for (const bool claimed : {false, true}) {
    found.claimed = claimed;
    owner_file = encode_ledger(found);
    world.disks[0].files = snapshot;
    restart();
    EXPECT_EQ(identity_of(0), Identity::kOutdated) << claimed;
  }
  EXPECT_EQ(recover_now().value().count(Count::kObjects), 0U);
}

TEST_F(Identities, OldFilesUnderANewMarkMakeTheirBackendOutdatedAndNotTheCatalog) {
  revive_files_on_the_first_disk();

  EXPECT_THAT(collect_now().value().problems, Contains(HasSubstr("cannot be trusted")));
  world.pass(5s);
  EXPECT_EQ(identity_of(0), Identity::kOutdated);
  fill(3);
  EXPECT_EQ(recover_now().value().count(Count::kObjects), 3U);
  EXPECT_THAT(refusal_of(command(repair, {}, true)), HasSubstr("--discard"));
  EXPECT_EQ(repair_now({.unknown_changes = kDiscard}).count(Count::kBackendsRefilled), 1U);
  EXPECT_EQ(recover_now().value().count(Count::kObjects), 3U);
}

TEST_F(Identities, OldFilesThatTurnUpWhileAZoneIsAwayLeaveTheCatalogInUse) {
  revive_files_on_the_first_disk();
  world.set_zone("z2", DiskState::kFailing);

  repair_now();
  world.pass(5s);
  fill(1);
  world.set_zone("z2", DiskState::kUp);
  EXPECT_THAT(collect_now().value().problems, Contains(HasSubstr("cannot be trusted")));
}

TEST_F(Identities, OldFilesOnEveryBackendAreTakenForObjectsThatTheCatalogLacks) {
  serve();
  fill(5);
  const auto objects = written;
  std::deque<Disk> snapshots = world.disks;
  delete_all();
  forget_deletions();
  for (std::size_t disk = 0; disk < 8; ++disk) world.disks[disk].files.merge(snapshots[disk].files);

  EXPECT_THAT(refusal_of(collect_now()), HasSubstr("recover"));
  world.stop_all();
  ASSERT_TRUE(recover_in_place());
  written = objects;
  serve();
  expect_whole();
}

TEST_F(Identities, ABackendThatWasDrainedWhileAwayComesBackOutdatedAndRevivesNoKey) {
  serve();
  fill(20);
  world.disks[0].state = DiskState::kFailing;
  ASSERT_THAT(drain_now("z0-0").value().problems, IsEmpty());
  delete_all();
  forget_deletions();
  ASSERT_THAT(world.disks[0].names("/records/"), testing::SizeIs(testing::Gt(1)));

  world.disks[0].state = DiskState::kUp;
  restart();
  EXPECT_EQ(identity_of(0), Identity::kRetired);
  ASSERT_TRUE(command(cancel_drain, {}, "z0-0"));
  world.pass(5s);
  EXPECT_EQ(identity_of(0), Identity::kOutdated);
  EXPECT_EQ(repair_now({.unknown_changes = kDiscard}).count(Count::kBackendsRefilled), 1U);
  EXPECT_EQ(recover_now().value().count(Count::kObjects), 0U);
}

TEST_F(Identities, AWriteJustAfterADrainIsCancelledSurvivesTheLossOfAZone) {
  world.misconfigure = [](std::vector<Place>& places) {
    std::erase_if(places, [](const Place& place) { return place.info.zone == "z3"; });
  };
  world.options.coding.data = 2;
  world.options.coding.parity = 1;
  serve();
  for (const char* name : {"z1-0", "z2-0", "z2-1"}) ASSERT_TRUE(drain_now(name));
  for (int round = 0; round < 3; ++round) {
    ASSERT_TRUE(command(cancel_drain, {}, "z2-0"));
    repair_now();
    fill(3);
    world.pass(5s);
    world.run(repair(frontend->maintenance(), {.background = true}, false)).value();
    world.set_zone("z0", DiskState::kFailing);
    expect_whole();
    world.set_zone("z0", DiskState::kUp);
    world.pass(5300ms);
    ASSERT_TRUE(drain_now("z2-0"));
  }
}

TEST_F(Identities, ABackendWhoseRefillWasCutShortCountsAsMissingForRecovery) {
  serve();
  fill(10);
  world.stop_all();
  world.disks[2].files.clear();
  Process& killed = world.open();
  start(world.executor(), repair(killed.maintenance(), {.rate = 1}, true));
  world.run_until([&] { return !world.disks[2].names("/owner").empty(); });
  world.pass(10s);
  world.kill_all();

  world.set_zone("z0", DiskState::kFailing);
  EXPECT_THAT(refusal_of(recover_now()), HasSubstr("has not finished refilling"));
  world.set_zone("z0", DiskState::kUp);
  ASSERT_TRUE(recover_now());
  repair_now();
  world.set_zone("z0", DiskState::kFailing);
  EXPECT_EQ(recover_now().value().count(Count::kObjects), 10U);
}

TEST_F(Identities, MoreRollbacksThanTheParityReviveNoKeyEither) {
  serve();
  fill(20);
  world.stop_all();
  const std::deque<Disk> snapshots = world.disks;
  serve();
  delete_all();
  forget_deletions();
  world.stop_all();
  for (const int disk : {0, 2, 4, 6}) world.disks[disk].files = snapshots[disk].files;
  EXPECT_THAT(refusal_of(command(repair, {}, true)), HasSubstr("--accept-loss"));
  EXPECT_THAT(refusal_of(command(repair, {.accept_loss = true}, true)), HasSubstr("--discard"));
  repair_now({.accept_loss = true, .unknown_changes = kDiscard});
  EXPECT_EQ(recover_now().value().count(Count::kObjects), 0U);
}

TEST_F(Identities, DisksThatAreNewerThanTheCopiesThatWereRecoveredLoseNoKey) {
  serve();
  fill(5);
  world.stop_all();
  std::deque<Disk> others = world.disks;
  const auto swap_zone = [&](int zone) {
    for (const int disk : {2 * zone, 2 * zone + 1})
      world.disks[disk].files.swap(others[disk].files);
  };
  serve();
  fill(30);
  world.stop_all();
  for (int zone = 0; zone < 4; ++zone) swap_zone(zone);
  ASSERT_EQ(recover_now().value().count(Count::kObjects), 5U);

  swap_zone(0);
  EXPECT_THAT(refusal_of(command(repair, {}, true)),
              testing::ContainsRegex("z0-0 has .* in bucket bucket; backend z0-1 has"));
  for (int zone = 0; zone < 4; ++zone) {
    if (zone > 0) swap_zone(zone);
    repair_now({.unknown_changes = kMerge});
    EXPECT_TRUE(collect_now());
  }
  serve();
  expect_whole();
}

TEST_F(Identities, SnapshotsOfAllBackendsAreRecoveredWithoutTheNewerCatalog) {
  serve();
  fill(3);
  world.stop_all();
  const std::deque<Disk> snapshots = world.disks;
  serve();
  write("0", 10);
  world.stop_all();
  for (std::size_t disk = 0; disk < 8; ++disk) world.disks[disk].files = snapshots[disk].files;
  EXPECT_THAT(refusal_of(command(repair, {}, true)), HasSubstr("move the catalog away"));
  ASSERT_TRUE(recover_now());
  serve();
  expect_whole();
}

class LateBackend : public Identities {
 protected:
  // Key "0" is written again, and then all but the first disk are restored and recovered.
  // The chunks of the first `stripes_kept` stripes stay.
  void restore_all_but_the_first(std::size_t size, Duration clock_error,
                                 std::size_t stripes_kept = 0) {
    world.disks[0].latency_ms = 1;
    serve();
    fill(2);
    world.stop_all();
    std::deque<Disk> snapshots = world.disks;
    world.clock_error = clock_error;
    serve();
    write("0", size);
    for (std::size_t disk = 1; stripes_kept > 0 && disk < 8; ++disk) {
      const std::vector<std::string> names = world.disks[disk].names(blob_of("0").id.hex());
      for (const std::string& name : names | std::views::take(stripes_kept))
        snapshots[disk].files[name] = world.disks[disk].files.at(name);
    }
    world.stop_all();
    world.clock_error = 0s;
    for (std::size_t disk = 1; disk < 8; ++disk) world.disks[disk].files = snapshots[disk].files;
    world.disks[0].state = DiskState::kFailing;
    ASSERT_TRUE(recover_now());
  }
  void expect_merge_refused() {
    world.disks[0].state = DiskState::kUp;
    EXPECT_THAT(refusal_of(command(repair, {}, true)), HasSubstr("lacks some changes"));
    EXPECT_THAT(refusal_of(command(repair, {.unknown_changes = kMerge}, true)),
                HasSubstr("nothing was merged"));
    JobOptions at_a_loss{.dry_run = true, .unknown_changes = kMerge};
    at_a_loss.accept_loss = true;
    EXPECT_EQ(repair_now(at_a_loss).count(Count::kRecordsMerged), 1U);
    EXPECT_THAT(repair_now({.unknown_changes = kDiscard}).problems, IsEmpty());
    EXPECT_TRUE(collect_now());
    ASSERT_TRUE(recover_now());
    serve();
    expect_whole();
  }
};

TEST_F(LateBackend, ReplacesNoObjectWithAVersionThatLacksItsChunks) {
  restore_all_but_the_first(4 * kKiB, 0s);
  expect_merge_refused();
}

TEST_F(LateBackend, NorWithOneThatLacksOnlyItsLastStripe) {
  restore_all_but_the_first(3 * kStripe, 0s, 2);
  expect_merge_refused();
}

TEST_F(LateBackend, ReplacesOneWithAVersionThatHasEveryStripe) {
  restore_all_but_the_first(3 * kStripe, 0s, 3);
  world.disks[0].state = DiskState::kUp;
  EXPECT_THAT(repair_now({.unknown_changes = kMerge}).problems, IsEmpty());
  serve();
  EXPECT_EQ(read("0").bytes.size(), 3 * kStripe);
}

TEST_F(LateBackend, IsNotMergedWithARecordThatCannotBeJudged) {
  restore_all_but_the_first(3 * kStripe, 0s, 3);
  Disk& late = world.disks[0];
  late.files.at(late.names(catalog::subject_of(kBucket, "0").hex()).back())[50] ^= 1;
  expect_merge_refused();
}

TEST_F(LateBackend, IsMergedAtALossThatIsNamed) {
  restore_all_but_the_first(4 * kKiB, 0s);
  world.disks[0].state = DiskState::kUp;
  EXPECT_THAT(repair_now({.accept_loss = true, .unknown_changes = kMerge}).problems,
              Contains(HasSubstr("in bucket bucket")));
  serve();
  EXPECT_FALSE(world.run(get(*frontend, "0")));
  EXPECT_TRUE(holds("1", written.at("1")));
}

TEST_F(LateBackend, UndoesNoLaterChangeThoughItsClockWasAhead) {
  restore_all_but_the_first(0, 24h);
  serve();
  written["0"] = write("0", 10);
  world.stop_all();
  expect_merge_refused();
}

TEST_F(Identities, ChunksThatComeBackBeforeTheirRecordAreKeptForIt) {
  for (Disk& disk : world.disks) disk.latency_ms = disk.zone < "z2" ? 50 : 5;
  serve();
  world.stop_all();
  std::deque<Disk> others = world.disks;
  serve();
  fill(3);
  const Write refused{.key = "x", .contents = written.at("0"), .condition = {.etags = {"other"}}};
  ASSERT_FALSE(world.run(put(*frontend, refused)));
  world.stop_all();
  for (std::size_t disk = 0; disk < 8; ++disk) world.disks[disk].files.swap(others[disk].files);
  ASSERT_EQ(recover_now().value().count(Count::kObjects), 0U);

  for (std::size_t disk = 0; disk < 8; ++disk) {
    world.disks[disk].files = others[disk].files;
    repair_now({.unknown_changes = disk < 4 ? kAsk : kMerge});
    EXPECT_EQ(collect_now().value().count(Count::kChunksUnknown), 0U);
  }
  serve();
  expect_whole();
  EXPECT_THAT(collect_now().value().problems, Contains(HasSubstr("repair --discard")));
  repair_now({.unknown_changes = kDiscard});
  EXPECT_EQ(collect_now().value().count(Count::kChunksUnknown), 6U);
}

TEST_F(Identities, ACloneThatHasUsedOneBackendIsNamedAndCostsOnlyThatOne) {
  serve();
  fill(10);
  world.stop_all();
  const std::deque<Disk> production = world.disks;
  const std::string catalog = std::exchange(world.catalog_url, world.back_up_catalog());
  const auto objects = written;
  serve();
  delete_all();
  world.stop_all();
  for (std::size_t disk = 1; disk < 8; ++disk) world.disks[disk].files = production[disk].files;
  world.catalog_url = catalog;
  written = objects;

  EXPECT_THAT(refusal_of(command(repair, {}, true)), HasSubstr("has used z0-0,"));
  EXPECT_THAT(refusal_of(recover_in_place()), HasSubstr("has used z0-0,"));
  world.disks[0].files.clear();
  EXPECT_THAT(repair_now().problems, IsEmpty());
  serve();
  expect_whole();
}

TEST_F(Identities, ABackendThatLeftUndrainedIsNamedAndItsChunksAreRebuilt) {
  serve();
  fill(10);
  world.stop_all();
  world.disks.pop_front();
  serve();
  EXPECT_THAT(find_troubles(frontend->cluster()),
              testing::ElementsAre(testing::Field(&Trouble::subject, "z0-0")));
  expect_whole();
  world.pass(5s);
  EXPECT_GT(command(repair, {}, false).value().count(Count::kStripesMended), 0U);
  EXPECT_THAT(drain_now("z0-0").value().problems, IsEmpty());
  EXPECT_THAT(scrub_now().problems, IsEmpty());
}

}  // namespace
}  // namespace farcache::store::sim
