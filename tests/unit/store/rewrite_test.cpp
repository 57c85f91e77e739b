#include "store/format/names.h"
#include "store/format/record_file.h"
#include "unit/store/encryption_fixture.h"

namespace farcache::store::sim {
namespace {

class RewriteTest : public EncryptionTest {
 protected:
  catalog::Object object_at(const std::string& key) {
    return frontend->cluster().catalog->objects().find(kBucket, key).value();
  }

  void copy_object(const std::string& from, const std::string& to) {
    catalog::Object copy = object_at(from);
    copy.key = to;
    ASSERT_TRUE(world.run(store().put_object(copy, {}, {})));
    written[to] = written[from];
  }

  // Runs `rewrite` slowly, and `meanwhile` once it is under way.
  Report rewrite_around(const std::function<void()>& meanwhile) {
    Process& job = world.open();
    take_count(&Disk::chunk_reads);
    const auto report = start(world.executor(), rewrite(job.maintenance(), {.rate = 100 * kKiB}));
    world.run_until([&] { return take_count(&Disk::chunk_reads) > 0; });
    meanwhile();
    EXPECT_FALSE(report.ready());
    world.run_until([&] { return report.ready(); });
    world.run(job.stop());
    return report.value().value();
  }
};

TEST_F(RewriteTest, AfterItAndGcNothingPlainIsLeftAndAllElseIsAsItWas) {
  serve();
  fill(5);
  written["empty"] = write("empty", 0);
  written["small"] = write("small", 100);
  written["parts"] = contents_of(1, 3 * kStripe);
  ASSERT_TRUE(world.run(put_in_parts(*frontend, {"parts", written["parts"]}, true)));
  ASSERT_TRUE(world.run(put_in_parts(*frontend, {"unfinished", written["parts"]}, false)));
  write("gone", 5000);
  ASSERT_TRUE(world.run(store().delete_object(kBucket, "gone", {})));
  catalog::Object before = object_at("parts");

  serve_encrypted();
  EXPECT_EQ(census().to_rewrite, census().stored);
  const std::vector<Files> files = all_files();
  EXPECT_EQ(rewrite_now({.dry_run = true}).count(Count::kObjectsRewritten), written.size());
  EXPECT_TRUE(all_files() == files);
  const Report report = rewrite_now();
  EXPECT_EQ(
      report.summary(),
      "objects rewritten: 8, parts rewritten: 2, bytes rewritten: 1593444, records rewritten: 2");
  EXPECT_EQ(census().to_rewrite.objects + census().plain.objects, 0);
  EXPECT_TRUE(store().status().encryption->plain_files);
  ASSERT_TRUE(collect_now());
  EXPECT_EQ(count_plain_files(), 0);
  EXPECT_EQ(census().plain_chunks, 0);
  world.pass(5s);
  EXPECT_FALSE(store().status().encryption->plain_files);
  EXPECT_EQ(rewrite_now().summary(), "nothing to do");

  const catalog::Object after = object_at("parts");
  EXPECT_EQ(after.version.birth(after.sequence), from_unix_us(before.sequence));
  before.version.rank = after.version.rank;
  before.sequence = after.sequence;
  for (std::size_t i = 0; i < after.parts.size(); ++i) before.parts[i].blob = after.parts[i].blob;
  EXPECT_TRUE(after == before);
  expect_recoverable();
}

TEST_F(RewriteTest, APlainRecordThatTurnsUpAfterwardsIsGarbageOrIgnored) {
  serve();
  fill(1);
  const catalog::Object old = object_at("0");
  serve_encrypted();
  rewrite_now();
  ASSERT_TRUE(collect_now());
  const RecordScheme plain{frontend->cluster().deployment};
  for (const std::string key : {"0", "planted"}) {
    const catalog::Object object{
        .bucket = kBucket, .key = key, .sequence = old.sequence, .parts = {{}}};
    world.disks[0].files[record_name(plain, record_of(object))] =
        frame_record(plain, record_of(object)).view();
  }
  expect_recoverable();
  EXPECT_THAT(collect_now().value().problems, IsEmpty());
  EXPECT_EQ(count_plain_files(), 1);

  // Not even a merge takes it in, once its backend has made itself outdated.
  world.stop_all();
  world.disks[0].files.erase(world.disks[0].names("/owner").front());
  ASSERT_TRUE(command(repair, {.unknown_changes = JobOptions::UnknownChanges::kMerge}, true));
  expect_recoverable();
  EXPECT_TRUE(store().status().encryption->plain_files);
  EXPECT_THAT(collect_now().value().problems, Contains(HasSubstr("count for nothing")));
}

TEST_F(RewriteTest, PlainChunksThatGcKeepsStillCountAsLeft) {
  serve();
  for (int orphans = 0; orphans < 40; ++orphans)
    EXPECT_FALSE(world.run(put(*frontend, {"k", "never committed", "", {.etags = {"other"}}})));
  serve_encrypted();
  rewrite_now();
  EXPECT_THAT(collect_now(0s, {.background = true}).value().problems,
              Contains(HasSubstr("unusually many")));
  world.pass(5s);
  EXPECT_TRUE(store().status().encryption->plain_files);
  ASSERT_TRUE(collect_now());
  world.pass(5s);
  EXPECT_FALSE(store().status().encryption->plain_files);
}

TEST_F(RewriteTest, ItRaisesTheParityOfOldObjects) {
  world.options.coding.data = 3;
  world.options.coding.parity = 1;
  serve();
  fill(4);
  written["small"] = write("small", 100);
  world.options.coding.parity = 4;
  restart();
  EXPECT_EQ(census().to_rewrite.objects, 5);
  EXPECT_THAT(rewrite_now().problems, IsEmpty());
  ASSERT_TRUE(collect_now());
  EXPECT_EQ(world.count_files("/chunks/"), 4 * 7 + 5);
  world.wipe("z0");
  world.wipe("z1");
  expect_whole();
}

TEST_F(RewriteTest, CopiesGoOnSharingTheirBytesThroughAnInterruption) {
  serve();
  written["large"] = write("large", 5 * kMiB);
  written["small"] = write("small", 5000);
  for (int i = 0; i < 6; ++i)
    copy_object(i % 2 == 0 ? "large" : "small", "copy-" + std::to_string(i));
  serve_encrypted();
  Process& doomed = world.open();
  const auto report = start(world.executor(), rewrite(doomed.maintenance(), {}));
  world.run_until(
      [&] { return !frontend->cluster().catalog->cluster().values("rewritten/").value().empty(); });
  doomed.crash();
  world.run_until([&] { return report.ready(); });
  EXPECT_GT(census().to_rewrite.objects, 0);
  EXPECT_THAT(rewrite_now().problems, IsEmpty());
  std::set<Id> blobs;
  for (const auto& [key, contents] : written) blobs.insert(blob_of(key).id);
  EXPECT_EQ(blobs.size(), 2);
  EXPECT_EQ(census().to_rewrite.objects, 0);
  EXPECT_THAT(frontend->cluster().catalog->cluster().values("rewritten/").value(), IsEmpty());
  expect_whole();
}

TEST_F(RewriteTest, ItKeepsToItsRateAndToWhatClientsChangeMeanwhile) {
  for (const std::string change : {"tags", "overwrite", "deletion"}) {
    world.options.coding.parity = 1;
    restart();
    written["k"] = write("k", 5 * kMiB);
    world.options.coding.parity = 2;
    restart();
    const Instant began = world.now();
    const Report report = rewrite_around([&] {
      catalog::Object tagged = object_at("k");
      tagged.attributes.tags["new"] = "tag";
      if (change == "tags") {
        EXPECT_TRUE(world.run(store().put_object(tagged, {}, {})));
      }
      if (change == "overwrite") written["k"] = write("k", 3000);
      if (change == "deletion") delete_all();
      // It must not take the chunks that are on their way.
      EXPECT_TRUE(collect_now());
    });
    EXPECT_GT(world.now() - began, 120s);
    EXPECT_EQ(report.count(Count::kObjectsRewritten), change == "tags" ? 1 : 0);
    if (change == "tags") {
      EXPECT_EQ(object_at("k").attributes.tags.size(), 1);
    }
    EXPECT_EQ(census().to_rewrite.objects, 0);
    expect_recoverable();
  }
}

TEST_F(RewriteTest, ItNeverTradesAWholeObjectForOneThatLacksChunks) {
  serve();
  fill(3);
  serve_encrypted();
  const catalog::Blob before = blob_of("0");
  for (const int disk : {0, 2, 4}) world.disks[disk].refuses = "/chunks/";
  EXPECT_THAT(refusal_of(command(rewrite, {})), HasSubstr("too few backends take files"));
  EXPECT_EQ(blob_of("0"), before);
}

TEST_F(RewriteTest, WhatCannotBeReadOrIsNotItsETagIsNamedAndLeft) {
  serve();
  fill(3);
  for (int index = 0; index < 3; ++index) chunk_of("0", index)[70] ^= 1;
  catalog::Object forged = object_at("1");
  forged.parts.front().etag = std::string(32, 'a');
  ASSERT_TRUE(world.run(store().put_object(forged, {}, {})));
  serve_encrypted();
  const Report report = rewrite_now();
  EXPECT_THAT(report.problems,
              testing::UnorderedElementsAre(HasSubstr("\"0\""), HasSubstr("ETag")));
  EXPECT_EQ(report.count(Count::kObjectsRewritten), 1);
  EXPECT_EQ(census().to_rewrite.objects, 2);
}

TEST_F(RewriteTest, ItRefusesBesideAFrontendWithAnotherCode) {
  serve();
  fill(1);
  world.options.coding.parity = 1;
  EXPECT_THAT(refusal_of(command(rewrite, {})), HasSubstr("running with data = 4, parity = 2"));
  EXPECT_EQ(frontend->cluster().roster.ledger()->least_parity, 2);
}

TEST_F(RewriteTest, ItWaitsForBackendsThatARecoveryMissed) {
  serve();
  fill(1);
  world.set_zone("z0", DiskState::kFailing);
  ASSERT_TRUE(recover_now());
  world.options.coding.data = 3;
  EXPECT_THAT(refusal_of(command(rewrite, {})), HasSubstr("may hold newer versions"));
}

}  // namespace
}  // namespace farcache::store::sim
