#include "simulation/forgery.h"
#include "store/cluster/plain_listing.h"
#include "store/format/names.h"
#include "store/format/record_file.h"
#include "unit/store/encryption_fixture.h"

namespace farcache::store::sim {
namespace {

TEST_F(EncryptionTest, AMissingOrWrongKeyIsRefusedByEveryProcessAndChangesNothing) {
  serve_encrypted();
  fill(3);
  world.stop_all();
  std::vector<Files> before;
  before.reserve(world.disks.size());
  for (const Disk& disk : world.disks) before.push_back(disk.files);
  const std::string catalog = world.catalog_url;
  for (const auto& key : {std::optional<crypto::Key>(), std::optional(key_from(2))}) {
    const auto names_it =
        testing::AllOf(HasSubstr("[encryption]"), HasSubstr(key_from(1).fingerprint()));
    world.catalog_url = catalog;
    EXPECT_THAT(start_with(key), names_it);
    EXPECT_THAT(refusal_of(collect_now()), names_it);
    EXPECT_THAT(refusal_of(command(rewrite, {})), names_it);
    EXPECT_THAT(refusal_of(recover_in_place()), names_it);
    EXPECT_THAT(refusal_of(recover_now({.partial = true})), names_it);
  }
  for (std::size_t i = 0; i < before.size(); ++i) EXPECT_TRUE(world.disks[i].files == before[i]);
  world.options.key = key_from(1);
  EXPECT_EQ(refusal_of(recover_in_place()), kNotRefused);
  serve();
  expect_whole();
}

TEST_F(EncryptionTest, ForgedChunksAndRecordsAreReadAroundAndRepaired) {
  world.options.read.mode = policy::ReadMode::kData;
  serve_encrypted();
  fill(20);
  std::size_t forged = 0;
  for (auto& [name, file] : world.disks[0].files) {
    if (!file.starts_with("FC")) continue;
    // The version, the deployment and the body in turn.
    file[std::array{4, 9, 70}.at(forged++ % 3)] ^= 4;
    reseal(name, file);
  }
  expect_whole();
  EXPECT_GT(store().status().reads.bad_chunks, 0);
  const Report found = scrub_now();
  EXPECT_EQ(found.count(Count::kChunksCorrupt) + found.count(Count::kRecordsDamaged), forged);
  EXPECT_THAT(repair_now().problems, IsEmpty());
  EXPECT_THAT(scrub_now().problems, IsEmpty());
}

TEST_F(EncryptionTest, NoRecordThatAProviderMakesUpIsBelieved) {
  serve_encrypted();
  fill(2);
  const RecordScheme scheme = frontend->cluster().scheme();
  catalog::Record record = *frontend->cluster()
                                .catalog->records()
                                .find(frontend->cluster().subject_of(kBucket, "0"))
                                .value();
  const std::string real = record_name(scheme, record);
  const std::string tag = real.substr(real.rfind('.'));
  Files made_up{{real + ".deleted", ""},
                {real.substr(0, real.find('.')) + ".7000000000000000" + tag + ".deleted", ""}};
  for (const std::string key : {"1", "planted"}) {
    const catalog::Object object{
        .bucket = kBucket, .key = key, .sequence = record.sequence + 60'000'000, .parts = {{}}};
    const RecordScheme plain{scheme.deployment};
    made_up[record_name(plain, record_of(object))] = frame_record(plain, record_of(object)).view();
  }
  for (Disk& disk : world.disks) disk.files.insert(made_up.begin(), made_up.end());
  EXPECT_THAT(collect_now().value().problems, IsEmpty());
  expect_recoverable();
}

TEST_F(EncryptionTest, AForgedOwnerFileOnlyTakesItsBackendOutOfService) {
  for (const bool keeps_keys : {false, true}) {
    serve_encrypted();
    fill(2);
    world.stop_all();
    std::string& file = world.disks[0].files.at(world.disks[0].names("/owner").front());
    Ledger forged = decode_ledger(file).value();
    forged.mark.number += 100;
    if (!keeps_keys) forged.encryption.reset();
    const crypto::Key guess = key_from(9);
    file = encode_ledger(forged, &guess);
    serve();
    fill(1);
    EXPECT_EQ(store().status().backends[0].identity, Identity::kOutdated);
    expect_recoverable();
    EXPECT_THAT(repair_now().problems, IsEmpty());
  }
}

TEST_F(EncryptionTest, WithoutItsOwnerFilesAStoreIsNotTakenForAPlainOne) {
  serve_encrypted();
  fill(2);
  world.stop_all();
  for (Disk& disk : world.disks) disk.files.erase(disk.names("/owner").front());
  EXPECT_THAT(refusal_of(recover_now({.partial = true})), HasSubstr("has encrypted records"));
}

TEST_F(EncryptionTest, ARecoveryFromBackendsThatMissedItsBeginningNeverCostsTheRootKey) {
  serve();
  fill(2);
  world.stop_all();
  world.set_zone("z0", DiskState::kFailing);
  serve_encrypted();
  fill(4);
  world.stop_all();
  const auto set_others = [&](DiskState state) {
    for (Disk& disk : world.disks) disk.state = disk.zone == "z0" ? DiskState::kUp : state;
  };
  set_others(DiskState::kFailing);
  EXPECT_THAT(refusal_of(recover_now({.partial = true})), HasSubstr("a key is configured, but"));

  // The operator is sure, and wrong.
  world.options.key.reset();
  ASSERT_EQ(refusal_of(recover_now({.partial = true})), kNotRefused);
  set_others(DiskState::kUp);
  const Files before = world.disks.back().files;
  const JobOptions reckless{.accept_loss = true,
                            .unknown_changes = JobOptions::UnknownChanges::kDiscard};
  for (const auto& key : {std::optional<crypto::Key>(), std::optional(key_from(1))}) {
    start_with(key);
    world.pass(1min);
    const Result<Report> repaired = command(repair, reckless, true);
    EXPECT_THAT(repaired ? repaired->problems : std::vector{repaired.error().message},
                Contains(HasSubstr("a root key that this catalog does not know")));
    EXPECT_FALSE(collect_now());
  }
  EXPECT_TRUE(world.disks.back().files == before);
  expect_recoverable();
}

TEST_F(EncryptionTest, OneBackendWithAnotherRootKeyStopsNoRepairOfTheOthers) {
  serve_encrypted();
  fill(4);
  world.stop_all();
  std::string& owner_file = world.disks[0].files.at(world.disks[0].names("/owner").front());
  Ledger forged = decode_ledger(owner_file).value();
  forged.encryption->root_id = "another";
  owner_file = encode_ledger(forged);
  const Files before = world.disks[0].files;
  const std::vector<std::string> lost = world.disks[1].names("/chunks/");
  ASSERT_FALSE(lost.empty());
  for (const std::string& name : lost) world.disks[1].files.erase(name);
  EXPECT_THAT(command(repair, {}, true).value().problems, Contains(HasSubstr("z0-0: its owner")));
  EXPECT_FALSE(world.disks[1].names("/chunks/").empty());
  EXPECT_TRUE(world.disks[0].files == before);
}

TEST_F(EncryptionTest, ItBeginsOnlyOnceEveryPlainFrontendHasStopped) {
  serve();
  fill(2);
  Process* plain = frontend;
  world.options.key = key_from(1);
  frontend = &world.frontend();
  expect_whole();
  EXPECT_THAT(refusal_of(world.run(put(*frontend, {"new", "x"}))),
              HasSubstr("encryption cannot begin"));
  EXPECT_THAT(refusal_of(store().check_catalog()), HasSubstr("encryption cannot begin"));
  EXPECT_TRUE(world.run(put(*plain, {"0", written["0"] = "the last plain write"})));
  world.run(plain->stop());
  const std::size_t plain_files = count_plain_files();
  fill(2);
  EXPECT_EQ(count_plain_files(), plain_files);
  expect_whole();
  expect_recoverable();
}

TEST_F(EncryptionTest, WhereverItsBeginningIsCutShortNothingIsLost) {
  serve();
  fill(2);
  world.stop_all();
  const std::deque<Disk> disks = world.disks;
  const std::string backup = world.back_up_catalog();
  const auto plain_objects = written;
  bool crashed = true;
  std::set<bool> had_begun;
  for (std::uint64_t steps = 60; crashed; steps += 7) {
    for (std::size_t i = 0; i < disks.size(); ++i) world.disks[i].files = disks[i].files;
    world.restore_catalog(backup);
    written = plain_objects;
    world.options.key = key_from(1);
    Process& doomed = world.open();
    doomed.crash_after(steps);
    std::ignore = world.run(doomed.store().start());
    crashed = doomed.crashed();
    if (crashed) had_begun.insert(doomed.cluster().roster.own_ledger()->encryption.has_value());
    world.stop_all();
    SCOPED_TRACE(steps);
    if (steps % 2 == 0) {
      ASSERT_EQ(refusal_of(recover_now()), kNotRefused);
    }
    serve();
    world.pass(40s);
    fill(1);
    expect_recoverable();
    world.stop_all();
  }
  EXPECT_EQ(had_begun.size(), 2);
}

TEST_F(EncryptionTest, ABackupFromBeforeItIsOnlyReadUntilItIsRecovered) {
  serve();
  fill(3);
  world.stop_all();
  const std::string backup = world.back_up_catalog();
  serve_encrypted();
  fill(2);
  written["0"] = write("0", 5000);
  ASSERT_TRUE(world.run(store().delete_object(kBucket, "1", {})));
  written.erase("1");
  world.stop_all();
  world.restore_catalog(backup);
  serve();
  EXPECT_THAT(refusal_of(world.run(put(*frontend, {"new", "x"}))), HasSubstr("can only be read"));
  EXPECT_THAT(refusal_of(command(rekey, {.dry_run = true}, KeyChange{key_from(2)})),
              HasSubstr("can only be read"));
  world.stop_all();
  EXPECT_EQ(refusal_of(recover_in_place()), kNotRefused);
  serve();
  expect_whole();
  EXPECT_EQ(census().stored.objects, written.size());
}

TEST_F(EncryptionTest, AnEmptyCatalogThatWasServedWithAnotherKeyCanBeRecoveredInto) {
  serve_encrypted();
  fill(2);
  world.stop_all();
  world.lose_catalog();
  EXPECT_EQ(start_with(key_from(2)), kNotRefused);
  world.stop_all();
  world.options.key = key_from(1);
  EXPECT_EQ(command(recover, {.dry_run = true}, RecoverOptions()).value().count(Count::kObjects),
            2);
  EXPECT_EQ(refusal_of(recover_in_place()), kNotRefused);
  serve();
  fill(1);
  expect_whole();
}

TEST_F(EncryptionTest, PlainRecordsAreListedInOrderHoweverFewAreHeld) {
  serve();
  fill(40);
  Disk& disk = world.disks[0];
  const std::size_t files = disk.names("/records/").size();
  serve_encrypted();
  fill(10);
  for (const std::size_t most_held : {1, 3, 1000}) {
    PlainListing listing(frontend->cluster(), *frontend->cluster().fleet.members()[0], std::nullopt,
                         most_held);
    std::vector<PlainListing::File> all;
    for (auto page = world.run(listing.next_page()).value(); !page.empty();
         page = world.run(listing.next_page()).value())
      all.insert(all.end(), page.begin(), page.end());
    EXPECT_EQ(all.size(), files);
    EXPECT_TRUE(std::ranges::adjacent_find(all, std::greater_equal()) == all.end());
  }
}

KeyChange replacing(std::uint64_t old_key, std::uint64_t new_key) {
  return {key_from(new_key), key_from(old_key).fingerprint()};
}

TEST_F(EncryptionTest, RekeyTouchesNoChunkOrRecordAndFrontendsGoOn) {
  serve_encrypted();
  fill(3);
  Process& second = world.frontend();
  world.pass(5s);
  const std::vector<Files> before = all_files();
  const std::string backup = world.back_up_catalog();
  const Report report = command(rekey, {}, replacing(1, 2)).value();
  EXPECT_THAT(report.problems, IsEmpty());
  EXPECT_THAT(report.keys, testing::ElementsAre(key_from(2).fingerprint()));
  EXPECT_TRUE(all_files() == before);
  fill(1);
  EXPECT_TRUE(world.run(put(second, {"second", written["second"] = "through the second"})));
  EXPECT_THAT(start_with(key_from(1)), HasSubstr("is not this store's"));
  EXPECT_THAT(refusal_of(recover_now()), HasSubstr("is not this store's"));
  world.stop_all();
  world.restore_catalog(backup);
  EXPECT_THAT(refusal_of(recover_in_place()), HasSubstr("is not this store's"));
  world.options.key = key_from(2);
  EXPECT_EQ(refusal_of(recover_in_place()), kNotRefused);
  serve();
  expect_whole();
}

TEST_F(EncryptionTest, WhereverRekeyIsCutShortOneOfTheKeysRecoversAndARerunEndsIt) {
  serve_encrypted();
  fill(1);
  bool crashed = true;
  std::set<std::size_t> keys_left;
  for (std::uint64_t key = 1; crashed; ++key) {
    world.stop_all();
    Process& doomed = world.open();
    doomed.crash_after(40 + 9 * key);
    std::ignore = world.run(rekey(doomed.maintenance(), {}, replacing(key, key + 1)));
    crashed = doomed.crashed();
    keys_left.insert(doomed.cluster().roster.own_ledger()->encryption->keys.size());
    world.stop_all();
    const std::string catalog = world.catalog_url;
    if (!recover_now({.drill = true})) {
      world.options.key = key_from(key + 1);
      ASSERT_EQ(refusal_of(recover_now({.drill = true})), kNotRefused) << key;
    }
    world.catalog_url = catalog;
    world.options.key = key_from(key);
    ASSERT_THAT(command(rekey, {}, replacing(key, key + 1)).value().keys,
                testing::ElementsAre(key_from(key + 1).fingerprint()));
    world.options.key = key_from(key + 1);
  }
  EXPECT_THAT(keys_left, testing::ElementsAre(1, 2));
  expect_recoverable();
}

TEST_F(EncryptionTest, AnOfflineKeyRecoversAndTheLastKeyStays) {
  serve_encrypted();
  fill(2);
  EXPECT_EQ(command(rekey, {}, KeyChange{key_from(7)}).value().keys.size(), 2);
  world.stop_all();
  world.options.key = key_from(7);
  expect_recoverable();
  EXPECT_THAT(refusal_of(command(rekey, {}, KeyChange{.remove = key_from(7).fingerprint()})),
              HasSubstr("configured key"));
  EXPECT_THAT(refusal_of(command(rekey, {}, replacing(7, 7))), HasSubstr("configured key"));
  for (std::uint64_t key = 10; key < 16; ++key)
    EXPECT_TRUE(command(rekey, {}, KeyChange{key_from(key)}));
  EXPECT_THAT(refusal_of(command(rekey, {}, KeyChange{key_from(16)})), HasSubstr("at most 8"));
  EXPECT_EQ(command(rekey, {}, KeyChange{.remove = key_from(1).fingerprint()}).value().keys.size(),
            7);
  EXPECT_THAT(start_with(key_from(1)), HasSubstr("is not this store's"));
}

TEST_F(EncryptionTest, ABackendThatMissedARekeyIsNamedAndDoesNotLetTheOldKeyIn) {
  serve_encrypted();
  fill(2);
  world.stop_all();
  world.disks[0].state = DiskState::kFailing;
  EXPECT_THAT(command(rekey, {}, replacing(1, 2)).value().problems,
              Contains(HasSubstr("z0-0 still has")));
  world.disks[0].state = DiskState::kUp;
  EXPECT_THAT(start_with(key_from(1)), HasSubstr("is not this store's"));
  EXPECT_THAT(refusal_of(recover_now()), HasSubstr("is not this store's"));
  world.options.key = key_from(2);
  expect_recoverable();
}

TEST_F(EncryptionTest, AFrontendGivesABackendThatIsBackThePresentKeys) {
  serve_encrypted();
  world.disks[0].state = DiskState::kFailing;
  ASSERT_TRUE(command(rekey, {}, replacing(1, 2)));
  world.options.key = key_from(2);
  EXPECT_THAT(command(rekey, {}, KeyChange()).value().problems,
              Contains(HasSubstr("z0-0 still has")));
  world.disks[0].state = DiskState::kUp;
  world.pass(1min);
  EXPECT_THAT(command(rekey, {}, KeyChange()).value().problems, IsEmpty());
  const Ledger shown =
      decode_ledger(world.disks[0].files.at(world.disks[0].names("/owner").front())).value();
  EXPECT_THAT(shown.encryption->keys,
              testing::ElementsAre(testing::Key(key_from(2).fingerprint())));
}

}  // namespace
}  // namespace farcache::store::sim
