#include "unit/catalog/fixture.h"

namespace farcache::catalog {

using Keys = std::vector<std::pair<std::string, std::string>>;

TEST_P(Contract, ABlobIsReleasedWithItsLastReferenceAndCanBeTakenUpAgain) {
  Blob blob = new_blob();
  must(put(object_of("k", blob)));
  must(catalog->blobs().relocate({blob.id, 1}, {7, 8, 9}));
  must(put(object_of("copy", blob)));
  must(put(object_of("copy", blob)));
  EXPECT_THAT(must(find("copy")).parts[0].blob.locations, ElementsAre(1, 2, 3, 7, 8, 9));
  must(remove("k"));
  EXPECT_EQ(released(blob), std::nullopt);
  must(put(object_of("copy"), {}, 3000));
  EXPECT_EQ(released(blob), at(3000));

  must(catalog->blobs().raise_fence(at(9999)));
  must(put(object_of("again", blob)));
  EXPECT_EQ(must(catalog->blobs().drop_released(at(9999))), 0);
  const Sequence last = must(remove("again"))->sequence;
  EXPECT_EQ(must(catalog->blobs().drop_released(at(last))), 0);
  EXPECT_EQ(must(catalog->blobs().drop_released(at(last + 1))), 1);
  EXPECT_EQ(code_of(catalog->blobs().find(blob.id)), Code::kNotFound);
  EXPECT_EQ(code_of(catalog->blobs().relocate({blob.id, 0}, {1, 2, 3})), Code::kNotFound);
}

TEST_P(Contract, BlobsAreScannedInOrderAndRelocatedByWholeStripes) {
  const std::vector<Blob> blobs{new_blob(), new_blob(), new_blob()};
  for (const int i : {2, 0, 1}) must(put(object_of(std::to_string(i), blobs[i])));
  EXPECT_EQ(must(catalog->blobs().scan(blobs[0].id, 1)).at(0).blob, blobs[1]);
  EXPECT_EQ(code_of(catalog->blobs().relocate({blobs[0].id, 2}, {1, 2, 3})), Code::kInvalid);
  EXPECT_EQ(code_of(catalog->blobs().relocate({blobs[0].id, 0}, {1, 2})), Code::kInvalid);
}

TEST_P(Contract, TheFenceStopsOldUnknownBlobsAndNeverFalls) {
  begin_upload("u");
  must(catalog->blobs().raise_fence(at(100)));
  must(catalog->blobs().raise_fence(at(5)));
  for (int i = 0; i < 50; ++i) {
    EXPECT_EQ(code_of(put(object_of(std::to_string(i), new_blob(99)))), Code::kConflict);
  }
  EXPECT_EQ(code_of(catalog->uploads().put_part("u", part_of(new_blob(99)), {}, at(0))),
            Code::kConflict);
  must(put(object_of("k", new_blob(100))));
}

TEST_P(Contract, RepairsMergeAndComeMostEndangeredFirst) {
  Repairs& repairs = catalog->repairs();
  const Blob one = new_blob();
  const Blob two = new_blob();
  constexpr std::uint64_t kTopBit = std::uint64_t{1} << 63;
  must(catalog->objects().put(object_of("1", one), {}, {{{one.id, 1}, 1, 1}}, at(0)));
  begin_upload("u");
  must(catalog->uploads().put_part("u", part_of(two), {{{two.id, 0}, 0, 4}}, at(0)));
  must(repairs.add({{{one.id, 1}, 2, kTopBit}, {{two.id, 1}, -1, 3}, {{new_blob().id, 0}, 0, 1}}));
  const std::vector<Repair> all{
      {{two.id, 1}, -1, 3}, {{two.id, 0}, 0, 4}, {{one.id, 1}, 1, kTopBit | 1}};
  EXPECT_EQ(must(repairs.list(std::nullopt, 10)), all);
  EXPECT_THAT(must(repairs.list(all[0], 1)), ElementsAre(all[1]));
  const Repairs::Totals totals = must(repairs.totals());
  EXPECT_EQ(std::tie(totals.stripes, totals.blobs, totals.unreadable_stripes), std::tuple(3, 2, 1));

  must(repairs.remove({two.id, 1}));
  must(remove("1"));
  EXPECT_THAT(must(repairs.list(std::nullopt, 10)), ElementsAre(all[1]));
  must(catalog->blobs().drop_released(at(9999)));
  must(put(object_of("1", one)));
  EXPECT_EQ(must(repairs.totals()).stripes, 1);
}

TEST_P(Contract, ScannedRecordsRestoreAnotherCatalog) {
  const Blob shared = new_blob();
  for (int i = 0; i < 9; ++i) must(put(object_of(std::to_string(i), shared)));
  std::vector<Record> records;
  for (int pages = 0; pages < 4; ++pages) {
    const Id after = records.empty() ? Id{} : records.back().subject;
    for (const Record& record : must(catalog->records().scan(after, 3))) records.push_back(record);
  }
  ASSERT_EQ(records.size(), 10);
  EXPECT_TRUE(std::ranges::is_sorted(records, {}, &Record::subject));

  const auto other = must(open_catalog("sqlite:" + (folder.path() / "other.db").string()));
  EXPECT_FALSE(must(other->cluster().ever_used()));
  must(other->blobs().raise_fence(at(9999)));
  must(other->records().restore(records));
  EXPECT_EQ(must(other->records().scan({}, 100)), records);
  EXPECT_TRUE(must(other->cluster().ever_used()));
  EXPECT_THAT(must(other->records().outbox(10)), IsEmpty());
  must(other->objects().remove("b", "0", {}, at(0)));
  EXPECT_EQ(must(other->blobs().find(shared.id)).released, std::nullopt);
}

TEST_P(Contract, RestoringKeepsWhatIsNewer) {
  Records& records = catalog->records();
  const auto version = [](Sequence sequence) {
    Object object = object_of("k");
    object.sequence = sequence;
    return record_of(object);
  };
  must(put(object_of("k"), {}, 1000));
  must(records.delivered(must(records.outbox(10))));
  must(records.restore({version(999), version(1000)}));
  EXPECT_EQ(must(find("k")).parts[0].blob.locations.front(), 1);
  must(records.restore({version(3000), version(2000)}));
  EXPECT_EQ(must(find("k")).sequence, 3000);
  EXPECT_THAT(must(find("k")).parts[0].blob.locations, testing::Each(kNowhere));

  must(
      records.restore({{subject_of("b", "k"), 4000, true}, {subject_of("b", "gone"), 5000, true}}));
  EXPECT_EQ(code_of(find("k")), Code::kNoSuchKey);
  EXPECT_GT(must(put(object_of("gone"), {}, 0)).sequence, 5000);
  EXPECT_EQ(code_of(records.restore({version(8000), {{}, 1, false, "\1o"}})), Code::kCorrupt);
  EXPECT_EQ(code_of(find("k")), Code::kNoSuchKey);
  must(records.restore({{subject_of("b", ""), 9000, true}}));
  EXPECT_EQ(code_of(find("k")), Code::kNoSuchBucket);
}

TEST_P(Contract, TheFeedNamesChangedKeysOrSaysThatItCannot) {
  const auto other = open();
  ChangeFeed& feed = other->feed();
  const auto start = must(feed.poll(std::nullopt));
  EXPECT_TRUE(start.reset);
  must(put(object_of("k")));
  must(remove("k"));
  const auto changed = must(feed.poll(start.next));
  EXPECT_FALSE(changed.reset);
  EXPECT_EQ(changed.keys, (Keys{{"b", "k"}}));

  must(feed.trim(at(5000)));
  EXPECT_TRUE(must(feed.poll(start.next)).reset);
  EXPECT_TRUE(must(feed.poll(changed.next + 1'000'000)).reset);
  const auto quiet = must(feed.poll(changed.next));
  EXPECT_FALSE(quiet.reset);
  EXPECT_THAT(quiet.keys, IsEmpty());
}

TEST_P(Contract, BackendsKeepTheirNumbersAndValuesTheirBytes) {
  Cluster& cluster = catalog->cluster();
  must(cluster.register_backends({"y", "x"}));
  EXPECT_EQ(must(open()->cluster().register_backends({"z", "x", "z"})),
            (std::map<std::string, BackendId>{{"y", 1}, {"x", 2}, {"z", 3}}));
  for (const char* name : {"a", "a/1", "a/\xff", "a0"}) must(cluster.set(name, "old"));
  must(cluster.set("a/1", ""));
  EXPECT_EQ(must(cluster.values("a/")), (TextMap{{"a/1", ""}, {"a/\xff", "old"}}));
  EXPECT_EQ(must(cluster.set_once("a", "new")), "old");
  must(cluster.set("a", std::nullopt));
  EXPECT_EQ(must(cluster.set_once("a", "new")), "new");
}

TEST_P(Contract, ALockHasOneHolderUntilItIsDroppedOrItsCatalogCloses) {
  const auto other = open();
  auto lock = must(catalog->cluster().try_lock("gc"));
  EXPECT_TRUE(lock->held());
  EXPECT_FALSE(must(catalog->cluster().try_lock("gc")));
  EXPECT_FALSE(must(other->cluster().try_lock("gc")));
  EXPECT_TRUE(must(other->cluster().try_lock("scrub")));
  EXPECT_EQ(code_of(other->cluster().try_lock("../x")), Code::kInvalid);
  lock.reset();
  lock = must(catalog->cluster().try_lock("gc"));

  catalog->close();
  EXPECT_FALSE(lock->held());
  EXPECT_TRUE(must(other->cluster().try_lock("gc")));
  EXPECT_EQ(code_of(put(object_of("k"))), Code::kUnavailable);
  EXPECT_EQ(code_of(find("k")), Code::kUnavailable);
  EXPECT_EQ(code_of(other->objects().find("b", "k")), Code::kNoSuchKey);
}

}  // namespace farcache::catalog
