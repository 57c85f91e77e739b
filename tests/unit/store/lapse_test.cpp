// Changes that wait for a backend while what allowed them runs out.
#include "store/format/names.h"
#include "unit/store/fixture.h"

namespace farcache::store::sim {
namespace {

class Lapse : public StoreTest {
 protected:
  using Running = Future<Result<Report>>;

  void SetUp() override {
    serve();
    fill(1);
    deployment = frontend->cluster().deployment;
    disk = &disk_of("0", 0);
  }

  // Starts a job, and returns while its change of a file with `part` in its name waits to be tried
  // again on `disk`, which has it as `obstacle` for the first try.
  template <typename Job, typename... Arguments>
  Running hold_up(std::string& obstacle, const std::string& part, Job job, Arguments... arguments) {
    obstacle = part;
    Process& process = world.open();
    const backend::MonitoredBackend& backend =
        process.cluster()
            .fleet.where([&](const Member& member) { return member.info.name == disk->name; })
            .front()
            ->backend;
    const JobOptions options;
    Running running = start(world.executor(), job(process.maintenance(), options, arguments...));
    world.run_until([&] { return backend.counters().errors > 0 || running.ready(); });
    EXPECT_FALSE(running.ready());
    obstacle.clear();
    return running;
  }
  Running hold_up_a_removal() {
    delete_all();
    world.stop_all();
    return hold_up(disk->throttles, "/chunks/", collect_garbage, 0s);
  }
  Running hold_up_a_mark() {
    world.stop_all();
    return hold_up(disk->refuses, "/owner", collect_garbage, 0s);
  }
  Running hold_up_a_label() {
    world.stop_all();
    disk->files.clear();
    return hold_up(disk->throttles, "/label", repair, true);
  }
  Running hold_up_a_claim() {
    world.kill_all();
    world.lose_catalog();
    return hold_up(disk->refuses, "/owner", recover, RecoverOptions());
  }
  Result<Report> finish(const Running& running) {
    world.run_until([&] { return running.ready(); });
    world.pass(1min);
    return running.value();
  }

  // What another catalog leaves behind when it is recovered.
  void leave_a_later_mark() {
    const Disk& other = world.disks[disk == &world.disks[0] ? 1 : 0];
    Ledger ledger = decode_ledger(other.files.at(owner_name(deployment))).value();
    ledger.announced = ledger.mark = {kMarksPerRecovery, Id::of(1, 2)};
    ledger.claimed = false;
    for (Disk& each : world.disks) each.files[owner_name(deployment)] = encode_ledger(ledger);
  }
  void lose_lock(const std::string& name) {
    const std::string catalog = world.catalog_url.substr(world.catalog_url.find(':') + 1);
    ASSERT_TRUE(std::filesystem::remove(catalog + "-lock-" + name));
  }
  void expect_nothing_is_sent(const Running& running, const std::string& refusal) {
    const Files before = disk->files;
    EXPECT_THAT(refusal_of(finish(running)), HasSubstr(refusal));
    EXPECT_TRUE(disk->files == before);
  }

  Id deployment;
  Disk* disk = nullptr;
};

TEST_F(Lapse, ARemovalIsNotSentOnceAnotherCatalogOwnsTheBackends) {
  const Running gc = hold_up_a_removal();
  world.skip(1min);
  leave_a_later_mark();
  expect_nothing_is_sent(gc, "recover");
}

TEST_F(Lapse, ARemovalIsNotSentWithoutTheSweepsLock) {
  const Running gc = hold_up_a_removal();
  lose_lock("gc");
  expect_nothing_is_sent(gc, "lock was lost");
}

TEST_F(Lapse, ASecondCopyIsNotRemovedWithoutTheLockOnChunks) {
  const Disk& first = *disk;
  disk = &disk_of("0", 1);
  const std::string name = first.names("/chunks/").front();
  disk->files[name] = first.files.at(name);
  world.stop_all();
  const Running gc = hold_up(disk->throttles, "/chunks/", collect_garbage, 0s);
  lose_lock("chunks");
  expect_nothing_is_sent(gc, "lock was lost");
}

TEST_F(Lapse, ARemovalGoesAheadOnAFreshReading) {
  const Running gc = hold_up_a_removal();
  world.skip(1min);
  EXPECT_EQ(finish(gc).value().count(Count::kRemovalsFailed), 0U);
  EXPECT_EQ(world.count_files("/chunks/"), 0U);
}

TEST_F(Lapse, AMarkDoesNotOverwriteThatOfALaterCatalog) {
  const Running gc = hold_up_a_mark();
  world.skip(1min);
  leave_a_later_mark();
  expect_nothing_is_sent(gc, "recover");
}

TEST_F(Lapse, AMarkIsNotSentWithoutTheLedgersLock) {
  const Running gc = hold_up_a_mark();
  lose_lock("ledger");
  expect_nothing_is_sent(gc, "lock was lost");
}

TEST_F(Lapse, AMarkGoesAheadOnAFreshReading) {
  const Running gc = hold_up_a_mark();
  const std::string before = disk->files.at(owner_name(deployment));
  world.skip(1min);
  world.run_until([&] { return disk->files.at(owner_name(deployment)) != before || gc.ready(); });
  EXPECT_EQ(decode_ledger(disk->files.at(owner_name(deployment))).value().mark.number,
            decode_ledger(before).value().mark.number + 1);
  EXPECT_THAT(finish(gc).value().problems, IsEmpty());
}

TEST_F(Lapse, AClaimDoesNotPutBackAMarkThatWasReplaced) {
  const Running recovery = hold_up_a_claim();
  world.skip(1min);
  leave_a_later_mark();
  expect_nothing_is_sent(recovery, "is running");
}

TEST_F(Lapse, ALabelIsNotSentOnceAnotherCatalogOwnsTheBackends) {
  const Running refill = hold_up_a_label();
  world.skip(1min);
  leave_a_later_mark();
  expect_nothing_is_sent(refill, "recover");
}

TEST_F(Lapse, ALabelDoesNotOverwriteThatOfADiskWhichWasMountedMeanwhile) {
  const Files own = disk->files;
  const Running refill = hold_up_a_label();
  world.skip(1min);
  disk->files = own;
  std::ignore = finish(refill);
  EXPECT_EQ(disk->files.at(label_name(deployment)), own.at(label_name(deployment)));
}

TEST_F(Lapse, ALabelGoesAheadOnAFreshReading) {
  const Running refill = hold_up_a_label();
  world.skip(1min);
  EXPECT_EQ(finish(refill).value().count(Count::kBackendsRefilled), 1U);
}

}  // namespace
}  // namespace farcache::store::sim
