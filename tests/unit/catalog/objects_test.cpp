#include <random>
#include <set>

#include "unit/catalog/fixture.h"

namespace farcache::catalog {

INSTANTIATE_TEST_SUITE_P(Catalogs, Contract, testing::Values("sqlite", "postgres"),
                         [](const auto& kind) { return kind.param; });

TEST_P(Contract, BucketsAreCreatedConfiguredAndRemoved) {
  Buckets& buckets = catalog->buckets();
  const Record created = must(buckets.create({"A", 0, at(5), {{"x", "1"}}}, at(500)));
  EXPECT_EQ(created, record_of(Bucket{"A", 500, at(5), {{"x", "1"}}}));
  EXPECT_EQ(code_of(buckets.create({"A"}, at(501))), Code::kBucketExists);
  must(buckets.configure("A", "cors", "\xff", at(502)));
  const Record configured = must(buckets.configure("A", "x", std::nullopt, at(503)));
  EXPECT_EQ(must(buckets.find("A")), (Bucket{"A", 503, at(5), {{"cors", "\xff"}}}));
  EXPECT_EQ(record_of(must(buckets.list()).front()), configured);

  EXPECT_EQ(must(buckets.remove("A", at(0))), (Record{created.subject, 504, true, ""}));
  EXPECT_EQ(code_of(buckets.find("A")), Code::kNoSuchBucket);
  EXPECT_EQ(code_of(buckets.remove("A", at(0))), Code::kNoSuchBucket);
  EXPECT_EQ(code_of(buckets.configure("A", "x", "", at(0))), Code::kNoSuchBucket);
  EXPECT_EQ(code_of(catalog->objects().find("A", "k")), Code::kNoSuchBucket);
  EXPECT_EQ(code_of(catalog->objects().list({"A"})), Code::kNoSuchBucket);
  EXPECT_EQ(code_of(catalog->objects().remove("A", "k", {}, at(0))), Code::kNoSuchBucket);
}

TEST_P(Contract, OnlyAnEmptyBucketIsRemovedAndItsUploadsGoWithIt) {
  const Blob blob = new_blob();
  begin_upload("u");
  must(catalog->uploads().put_part("u", part_of(blob), {}, at(60)));
  must(put(object_of("k")));
  EXPECT_EQ(code_of(catalog->buckets().remove("b", at(0))), Code::kBucketNotEmpty);
  must(remove("k"));
  must(catalog->buckets().remove("b", at(9000)));
  EXPECT_EQ(released(blob), at(9000));
  EXPECT_EQ(code_of(catalog->uploads().parts("u", 0, 10)), Code::kNoSuchUpload);
  EXPECT_EQ(code_of(put(object_of("k"))), Code::kNoSuchBucket);
  EXPECT_TRUE(must(catalog->cluster().ever_used()));
}

TEST_P(Contract, AnObjectComesBackWholeAfterReopening) {
  const std::string key = std::string("'; --\0\xff", 7).append(kMaxKeyBytes - 7, 'x');
  Object object = object_of(key, {part_of(new_blob()), part_of(Blob{}, 2), part_of(new_blob(), 9)});
  object.attributes = {{{"content-type", "\x80"}}, {{"", ""}}, "CRC32", "COMPOSITE", "c-3"};
  const Record record = must(put(object));
  object.sequence = 1000;
  EXPECT_EQ(record, record_of(object));
  catalog = open();
  EXPECT_EQ(must(find(key)), object);
  EXPECT_EQ(code_of(find("other")), Code::kNoSuchKey);
}

TEST_P(Contract, AnObjectThatCouldNotBeReadBackIsRefused) {
  std::vector<Object> wrong(4, object_of("k"));
  wrong[0].size += 1;
  wrong[1].parts[0].blob.locations.pop_back();
  wrong[2].parts[0].blob.data_chunks = 0;
  wrong[3].key.assign(kMaxKeyBytes + 1, 'x');
  for (const Object& object : wrong) EXPECT_EQ(code_of(put(object)), Code::kInvalid);
  EXPECT_THAT(must(catalog->blobs().scan({}, 10)), IsEmpty());
}

TEST_P(Contract, SequencesGrowThoughTheClockGoesBackAndTheKeyIsDeleted) {
  EXPECT_EQ(must(put(object_of("k"), {}, 5000)).sequence, 5000);
  EXPECT_EQ(must(remove("k"))->sequence, 5001);
  EXPECT_EQ(must(put(object_of("k"), {}, 10)).sequence, 5002);
}

TEST_P(Contract, AFailedConditionChangesNothing) {
  EXPECT_EQ(code_of(put(object_of("k"), {.etags = {"*"}})), Code::kNoSuchKey);
  EXPECT_EQ(code_of(remove("k", {.etags = {"e"}})), Code::kNoSuchKey);
  EXPECT_EQ(code_of(put(object_of("k"), {.sequence = 4})), Code::kConflict);
  const Sequence first = must(put(object_of("k"), {.must_be_absent = true})).sequence;
  EXPECT_EQ(code_of(put(object_of("k"), {.must_be_absent = true})), Code::kPreconditionFailed);
  EXPECT_EQ(code_of(put(object_of("k"), {.etags = {"x"}})), Code::kPreconditionFailed);
  EXPECT_EQ(code_of(remove("k", {.etags = {"x"}})), Code::kPreconditionFailed);
  EXPECT_EQ(code_of(put(object_of("k"), {.sequence = first + 1})), Code::kConflict);
  EXPECT_EQ(must(find("k")).sequence, first);
  EXPECT_EQ(must(catalog->blobs().scan({}, 10)).size(), 1);

  must(put(object_of("k"), {.etags = {"x", "e"}, .sequence = first}));
  EXPECT_TRUE(must(remove("k", {.etags = {"*"}}))->deleted);
}

TEST_P(Contract, ARepeatedDeletionGivesItsRecordUntilThatIsDelivered) {
  EXPECT_EQ(must(remove("k")), std::nullopt);
  const Record written = must(put(object_of("k")));
  const Record deleted = *must(remove("k"));
  EXPECT_EQ(must(remove("k")), deleted);
  EXPECT_THAT(must(catalog->records().outbox(10)), ElementsAre(testing::_, written, deleted));
  must(catalog->records().delivered({written, deleted}));
  EXPECT_EQ(must(remove("k")), std::nullopt);
  EXPECT_EQ(must(catalog->records().outbox(10)).size(), 1);
}

TEST_P(Contract, AMultipartUploadKeepsOnlyThePartsThatAreNamed) {
  Uploads& uploads = catalog->uploads();
  const std::vector<Part> parts{part_of(new_blob(), 1), part_of(new_blob(), 2), part_of(Blob{}, 3)};
  const Part replaced = part_of(new_blob(), 1);
  begin_upload("u");
  EXPECT_EQ(must(uploads.find("b", "k", "u")), (Upload{"u", "b", "k", at(50)}));
  EXPECT_EQ(code_of(uploads.find("b", "other", "u")), Code::kNoSuchUpload);
  must(uploads.put_part("u", replaced, {}, at(60)));
  for (const Part& part : parts) must(uploads.put_part("u", part, {}, at(70)));
  EXPECT_EQ(released(replaced.blob), at(70));
  EXPECT_EQ(must(uploads.parts("u", 0, 10)), parts);
  EXPECT_THAT(must(uploads.parts("u", 1, 1)), ElementsAre(parts[1]));

  const auto complete = [&](const Object& object, const Condition& condition = {}) {
    return uploads.complete("u", object, condition, at(2000));
  };
  const Object object = object_of("k", {parts[0], parts[2]});
  EXPECT_EQ(code_of(complete(object_of("k", {replaced, parts[1]}))), Code::kConflict);
  EXPECT_EQ(code_of(complete(object_of("other", parts))), Code::kNoSuchUpload);
  EXPECT_EQ(code_of(complete(object, {.etags = {"*"}})), Code::kNoSuchKey);
  must(complete(object));
  EXPECT_EQ(must(find("k")).parts, object.parts);
  EXPECT_EQ(released(parts[0].blob), std::nullopt);
  EXPECT_EQ(released(parts[1].blob), at(2000));
  EXPECT_EQ(code_of(complete(object)), Code::kNoSuchUpload);
  EXPECT_EQ(code_of(uploads.put_part("u", replaced, {}, at(80))), Code::kNoSuchUpload);
}

TEST_P(Contract, IdleUploadsAreFoundAndAborted) {
  Uploads& uploads = catalog->uploads();
  const Blob blob = new_blob();
  begin_upload("busy");
  begin_upload("idle");
  must(uploads.put_part("busy", part_of(blob), {}, at(90)));
  EXPECT_THAT(must(uploads.idle_since(at(50), 10)), IsEmpty());
  EXPECT_THAT(must(uploads.idle_since(at(90), 10)), ElementsAre("idle"));
  must(uploads.abort("busy", at(95)));
  EXPECT_EQ(released(blob), at(95));
  EXPECT_EQ(code_of(uploads.abort("busy", at(96))), Code::kNoSuchUpload);
  EXPECT_EQ(code_of(uploads.create({"u", "none", "k"}, at(0))), Code::kNoSuchBucket);
}

TEST_P(Contract, AnUploadIsIdleByTheDeploymentsTimeNotByTheDateThatClientsSee) {
  must(catalog->uploads().create({"u", "b", "k", at(5)}, at(700)));
  EXPECT_EQ(must(catalog->uploads().find("b", "k", "u")).initiated, at(5));
  EXPECT_THAT(must(catalog->uploads().idle_since(at(700), 10)), IsEmpty());
  EXPECT_THAT(must(catalog->uploads().idle_since(at(701), 10)), ElementsAre("u"));
}

TEST_P(Contract, AScanGivesEachObjectOnceWithAllItsBlobsWhereverAPageEnds) {
  using Layouts = std::vector<std::tuple<Id, std::uint64_t, std::vector<Blob>>>;
  Layouts expected;
  for (int blobs = 0; blobs < 5; ++blobs) {
    std::vector<Blob> made(blobs);
    std::vector<Part> parts{part_of(Blob{})};
    for (Blob& blob : made) {
      blob = new_blob();
      parts.push_back(part_of(blob, static_cast<int>(parts.size()) + 1));
    }
    const Object object = object_of(std::to_string(blobs), parts);
    expected.emplace_back(must(put(object)).subject, object.size, made);
    if (made.empty()) continue;
    must(catalog->blobs().relocate({made[0].id, 0}, {7, 8, 9}));
    std::get<2>(expected.back())[0].locations = {7, 8, 9, 300, kNowhere, 1};
  }
  must(put(object_of("deleted")));
  must(remove("deleted"));
  std::ranges::sort(expected, {}, [](const auto& layout) { return std::get<Id>(layout); });

  Layouts scanned;
  for (const std::size_t size : {2, 2, 1, 0}) {
    auto page =
        must(catalog->objects().scan(scanned.empty() ? Id{} : std::get<Id>(scanned.back()), 2));
    EXPECT_EQ(page.size(), size);
    for (ObjectLayout& layout : page) {
      std::ranges::sort(layout.blobs, {}, &Blob::id);
      scanned.emplace_back(layout.subject, layout.size, layout.blobs);
    }
  }
  EXPECT_EQ(scanned, expected);
}

namespace {

// Bytes that are awkward for a collation, a terminator or an upper bound.
std::string awkward_text(std::mt19937& random, std::size_t least, std::size_t most) {
  constexpr std::string_view kAlphabet("aB/\0\xff", 5);
  std::string text(least + random() % (most - least + 1), ' ');
  for (char& byte : text) byte = kAlphabet[random() % kAlphabet.size()];
  return text;
}

// The lines that all the pages of a listing should have, worked out from every key.
std::multiset<std::string> expected_lines(const std::multiset<std::string>& keys,
                                          const ListQuery& query) {
  std::multiset<std::string> lines;
  for (const std::string& key : keys) {
    const std::size_t mark = key.find(query.delimiter, query.prefix.size());
    const bool folded = !query.delimiter.empty() && mark != std::string::npos;
    const std::string line = folded ? key.substr(0, mark + query.delimiter.size()) : key;
    if (!key.starts_with(query.prefix) || line <= query.after_key) continue;
    if (!folded || !lines.contains(line)) lines.insert(line);
  }
  return lines;
}

template <typename Table>
void expect_listings_to_match(Table& table, const std::multiset<std::string>& keys) {
  std::mt19937 random(2);
  for (int round = 0; round < 150; ++round) {
    ListQuery query{
        "b", awkward_text(random, 0, 1), awkward_text(random, 0, 2), awkward_text(random, 0, 2),
        "",  1 + random() % 20};
    const std::multiset<std::string> expected = expected_lines(keys, query);
    std::vector<std::string> listed;
    for (bool more = true; more && listed.size() <= keys.size();) {
      const auto page = must(table.list(query));
      std::vector<std::string> entries;
      entries.reserve(page.entries.size());
      for (const auto& entry : page.entries) entries.push_back(entry.key);
      std::ranges::merge(entries, page.common_prefixes, std::back_inserter(listed));
      more = page.truncated;
      ASSERT_EQ(more, listed.size() < expected.size()) << "round " << round;
      ASSERT_TRUE(!more || entries.size() + page.common_prefixes.size() == query.limit);
      query.after_key = page.last_key;
      if constexpr (std::is_same_v<Table, Uploads>) {
        if (!page.entries.empty()) query.after_upload_id = page.entries.back().id;
      }
    }
    ASSERT_EQ(listed, std::vector(expected.begin(), expected.end())) << "round " << round;
  }
}

}  // namespace

TEST_P(Contract, ListingsMatchAModelWhateverTheBytes) {
  std::mt19937 random(1);
  std::multiset<std::string> objects;
  std::multiset<std::string> uploads;
  for (int i = 0; i < 80; ++i) {
    const std::string key = awkward_text(random, 1, 4);
    begin_upload(std::to_string(i), key);
    uploads.insert(key);
    must(put(object_of(key)));
    if (!objects.contains(key)) objects.insert(key);
  }
  expect_listings_to_match(catalog->objects(), objects);
  expect_listings_to_match(catalog->uploads(), uploads);

  const ObjectSummary first = must(catalog->objects().list({"b"})).entries.at(0);
  EXPECT_EQ(std::tie(first.etag, first.size, first.modified), std::tuple("e", 3000, at(9)));
  EXPECT_FALSE(must(catalog->objects().list({.bucket = "b", .limit = 0})).truncated);
}

}  // namespace farcache::catalog
