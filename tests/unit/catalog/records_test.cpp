#include "unit/catalog/fixture.h"

namespace farcache::catalog {

TEST_P(Contract, DeliveringARecordTakesOnlyItAndTheOlderOnesOfItsSubjectOutOfTheOutbox) {
  Records& records = catalog->records();
  must(records.delivered(must(records.outbox(10))));
  const Record other = must(put(object_of("other"), {}, 100));
  must(put(object_of("k"), {}, 200));
  const Record second = must(put(object_of("k"), {}, 300));
  const Record third = must(put(object_of("k"), {}, 400));
  EXPECT_EQ(must(records.waiting(third.subject)), third);

  must(records.delivered({second}));
  EXPECT_THAT(must(records.outbox(10)), ElementsAre(other, third));
  must(records.delivered({third}));
  EXPECT_EQ(must(records.waiting(third.subject)), std::nullopt);
  EXPECT_EQ(must(records.waiting(other.subject)), other);
}

TEST_P(Contract, AKeyHasOnePresentRecordThroughDeliveryDeletionAndReturn) {
  Records& records = catalog->records();
  const Record bucket = record_of(must(catalog->buckets().find("b")));
  const auto expect_present = [&](const Record& record) {
    must(records.delivered({record}));
    EXPECT_EQ(must(records.find(record.subject)), record);
    EXPECT_THAT(must(records.scan({}, 10)), testing::UnorderedElementsAre(bucket, record));
  };
  must(remove("k"));
  EXPECT_EQ(must(records.find(subject_of("b", "k"))), std::nullopt);
  expect_present(must(put(object_of("k"))));
  expect_present(*must(remove("k")));
  expect_present(must(put(object_of("k"))));
}

TEST_P(Contract, ABucketHasOnePresentRecordThroughRemovalAndReturn) {
  Records& records = catalog->records();
  const Record removed = must(catalog->buckets().remove("b", at(500)));
  EXPECT_EQ(must(records.find(removed.subject)), removed);
  const Record created = must(catalog->buckets().create({"b"}, at(0)));
  EXPECT_EQ(must(records.find(removed.subject)), created);
  EXPECT_THAT(must(records.scan({}, 10)), ElementsAre(created));
}

TEST_P(Contract, AScanMergesBucketsObjectsAndDeletionsInPagesOfAnySize) {
  std::vector<Record> expected{record_of(must(catalog->buckets().find("b")))};
  for (int i = 0; i < 12; ++i) {
    const std::string name = std::to_string(i);
    expected.push_back(
        must(i % 3 == 0 ? catalog->buckets().create({name}, at(0)) : put(object_of(name))));
    if (i % 3 == 1) expected.back() = *must(remove(name));
  }
  std::ranges::sort(expected, {}, &Record::subject);
  for (const std::size_t limit : {1, 3, 20}) {
    std::vector<Record> scanned;
    for (std::size_t done = 0; done <= expected.size(); done += limit) {
      const Id after = scanned.empty() ? Id{} : scanned.back().subject;
      const std::vector<Record> page = must(catalog->records().scan(after, limit));
      EXPECT_LE(page.size(), limit);
      scanned.insert(scanned.end(), page.begin(), page.end());
    }
    EXPECT_EQ(scanned, expected) << "in pages of " << limit;
  }
}

TEST_P(Contract, OnlyADeletionThatIsStillPresentIsForgotten) {
  Records& records = catalog->records();
  must(put(object_of("k")));
  const Record first = *must(remove("k"));
  const Record returned = must(put(object_of("k")));
  must(records.forget({first, returned}));
  EXPECT_EQ(must(records.find(first.subject)), returned);

  const Record second = *must(remove("k"));
  must(records.forget({first}));
  EXPECT_EQ(must(records.find(first.subject)), second);
  must(records.forget({second}));
  EXPECT_EQ(must(records.find(first.subject)), std::nullopt);
  EXPECT_GT(must(put(object_of("k"), {}, 0)).sequence, second.sequence);
}

TEST_P(Contract, OnlyThePresentVersionIsExpungedAndItLeavesNoDeletion) {
  Records& records = catalog->records();
  const Blob blob = new_blob();
  const Record written = must(put(object_of("k", blob), {}, 1000));
  for (const Sequence wrong : {999, 1001})
    must(records.expunge({written.subject, wrong}, at(2000)));
  EXPECT_EQ(must(records.bury(written.subject, at(2000))), std::nullopt);
  EXPECT_EQ(must(records.find(written.subject)), written);
  EXPECT_EQ(must(records.waiting(written.subject)), written);

  const ChangeFeed::Position before = must(catalog->feed().poll(std::nullopt)).next;
  must(records.expunge(written, at(3000)));
  EXPECT_EQ(released(blob), at(3000));
  EXPECT_EQ(must(records.find(written.subject)), std::nullopt);
  EXPECT_EQ(must(records.waiting(written.subject)), std::nullopt);
  EXPECT_THAT(must(catalog->feed().poll(before)).keys, ElementsAre(testing::Pair("b", "k")));
  must(records.restore({written}));
  EXPECT_EQ(must(records.find(written.subject)), written);
}

TEST_P(Contract, BuryingASubjectThatHoldsNothingGivesEverLaterDeletions) {
  Records& records = catalog->records();
  const Id subject = subject_of("b", "k");
  EXPECT_EQ(must(records.bury(subject, at(2000))), deletion_of("k", 2000));
  EXPECT_EQ(must(records.bury(subject, at(0))), deletion_of("k", 2001));
  EXPECT_EQ(must(records.find(subject)), deletion_of("k", 2001));
  EXPECT_EQ(must(records.waiting(subject)), deletion_of("k", 2001));
}

TEST_P(Contract, ExpungingABucketAbortsItsUploads) {
  const Blob blob = new_blob();
  begin_upload("u");
  must(catalog->uploads().put_part("u", part_of(blob), {}, at(60)));
  const Record bucket = record_of(must(catalog->buckets().find("b")));
  EXPECT_EQ(must(catalog->records().bury(bucket.subject, at(100))), std::nullopt);
  must(catalog->records().expunge(bucket, at(2000)));
  EXPECT_EQ(code_of(catalog->buckets().find("b")), Code::kNoSuchBucket);
  EXPECT_EQ(released(blob), at(2000));
}

TEST_P(Contract, DataThatIsKnownToBeUnreadableIsNeitherCopiedNorCompleted) {
  const Blob blob = new_blob();
  begin_upload("u");
  must(catalog->uploads().put_part("u", part_of(blob), {}, at(60)));
  must(catalog->repairs().add({{{blob.id, 1}, -1, 3}}));
  const Record good = must(put(object_of("k")));
  EXPECT_EQ(code_of(put(object_of("k", blob))), Code::kUnavailable);
  EXPECT_EQ(code_of(catalog->uploads().complete("u", object_of("k", blob), {}, at(70))),
            Code::kUnavailable);
  EXPECT_EQ(must(catalog->records().find(good.subject)), good);

  must(catalog->repairs().remove({blob.id, 1}));
  must(catalog->uploads().complete("u", object_of("k", blob), {}, at(70)));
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
  must(put(object_of("k"), {}, 1000));
  must(records.delivered(must(records.outbox(10))));
  must(records.restore({version_of("k", 999), version_of("k", 1000)}));
  EXPECT_EQ(must(find("k")).parts[0].blob.locations.front(), 1);
  must(records.restore({version_of("k", 3000), version_of("k", 2000)}));
  EXPECT_EQ(must(find("k")).sequence, 3000);
  EXPECT_THAT(must(find("k")).parts[0].blob.locations, testing::Each(kNowhere));

  must(records.restore({deletion_of("k", 4000), deletion_of("gone", 5000)}));
  EXPECT_EQ(code_of(find("k")), Code::kNoSuchKey);
  EXPECT_GT(must(put(object_of("gone"), {}, 0)).sequence, 5000);
  EXPECT_EQ(code_of(records.restore({version_of("k", 8000), {{}, 1, false, "\1o"}})),
            Code::kCorrupt);
  EXPECT_EQ(code_of(find("k")), Code::kNoSuchKey);
  must(records.restore({deletion_of("", 9000)}));
  EXPECT_EQ(code_of(find("k")), Code::kNoSuchBucket);
}

TEST_P(Contract, ABucketIsMissingWhileOnlyItsObjectsAreThere) {
  EXPECT_THAT(must(catalog->buckets().missing()), testing::IsEmpty());
  for (const char* name : {"a", "c", "d"}) {
    must(catalog->buckets().create({.name = name}, at(1)));
    Object object = object_of("k");
    object.bucket = name;
    must(put(object));
  }
  must(put(object_of("k")));
  must(put(object_of("l")));
  EXPECT_THAT(must(catalog->buckets().missing()), testing::IsEmpty());
  must(catalog->records().restore({deletion_of("", 9000), {subject_of("d", ""), 9000, true, {}}}));
  EXPECT_THAT(must(catalog->buckets().missing()), testing::UnorderedElementsAre("b", "d"));
}

TEST_P(Contract, ADeliveredDeletionKeepsOlderVersionsFromBeingRestored) {
  Records& records = catalog->records();
  const Record written = must(put(object_of("k")));
  const Record deleted = *must(remove("k"));
  must(records.delivered({deleted}));
  must(records.restore({written}));
  EXPECT_EQ(must(records.find(deleted.subject)), deleted);

  const Record later = version_of("k", deleted.sequence + 1);
  must(records.restore({later}));
  EXPECT_EQ(must(records.find(deleted.subject)), later);
  EXPECT_EQ(must(records.scan({}, 10)).size(), 2);
}

TEST_P(Contract, AWriteThatARestoredDeletionReplacesIsNeverDeliveredAgain) {
  const Record written = must(put(object_of("k")));
  must(catalog->records().restore({deletion_of("k", written.sequence + 1)}));
  EXPECT_EQ(must(catalog->records().waiting(written.subject)), std::nullopt);
  EXPECT_EQ(must(remove("k")), std::nullopt);
}

TEST_P(Contract, RestoringGivesTheSameWhateverTheOrderOfTheRecords) {
  std::array<Sequence, 4> sequences{100, 200, 300, 400};
  int round = 0;
  do {
    const std::string key = std::to_string(++round);
    const auto record = [&key](Sequence sequence) {
      return sequence % 200 == 0 ? deletion_of(key, sequence) : version_of(key, sequence);
    };
    for (const Sequence sequence : sequences) must(catalog->records().restore({record(sequence)}));
    EXPECT_EQ(must(catalog->records().find(subject_of("b", key))), record(400)) << round;
    EXPECT_EQ(must(catalog->records().waiting(subject_of("b", key))), std::nullopt);
  } while (std::ranges::next_permutation(sequences).found);
  for (const StoredBlob& stored : must(catalog->blobs().scan({}, 100)))
    EXPECT_TRUE(stored.released);
}

}  // namespace farcache::catalog
