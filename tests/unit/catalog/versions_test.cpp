#include <random>

#include "catalog/tables/page_builder.h"
#include "unit/catalog/fixture.h"

namespace farcache::catalog {
namespace {

class Versions : public Contract {
 protected:
  Result<Changed> add(const Object& object, const Condition& condition = {}) {
    return catalog->objects().add(object, condition, {}, occasion);
  }
  Result<Changed> erase(const std::optional<VersionId>& version, const Condition& condition = {}) {
    return catalog->objects().erase("b", "k", version, condition, occasion);
  }
  Object read(const VersionId& version) {
    return must(catalog->objects().open("b", "k", version)).object;
  }
  void enable_locks(DefaultRetention retention = {}) {
    set_versioning(Versioning::kEnabled);
    must(amend([&](Bucket& bucket) {
      bucket.has_locks = true;
      bucket.default_retention = retention;
    }));
  }
  VersionId add_locked(const Protection& protection) {
    Object object = object_of("k");
    object.protection = protection;
    return must(add(object)).version.id();
  }
  Result<Changed> relock(const VersionId& version, const Protection& protection,
                         bool bypass = false) {
    Object object = read(version);
    object.protection = protection;
    return catalog->objects().revise(object, bypass, occasion);
  }

  // Each line is a version or a common prefix.
  static std::vector<std::string> lines_of(const Page<VersionSummary>& page) {
    std::vector<std::string> lines = page.common_prefixes;
    for (const VersionSummary& entry : page.entries) {
      lines.push_back(entry.key + " " + entry.version.id_as_text() + " " + entry.etag +
                      (entry.version.is_marker ? " marker" : "") +
                      (entry.is_latest ? " latest" : ""));
    }
    return lines;
  }
  static Page<VersionSummary> all_pages(Catalog& from, ListQuery query) {
    Page<VersionSummary> all;
    while (true) {
      const Page<VersionSummary> page = must(from.objects().list_versions(query));
      const std::size_t lines = lines_of(page).size();
      EXPECT_TRUE(page.truncated ? lines == query.limit : lines <= query.limit);
      std::ranges::copy(page.entries, std::back_inserter(all.entries));
      std::ranges::copy(page.common_prefixes, std::back_inserter(all.common_prefixes));
      if (!page.truncated) return all;
      query.after_key = page.last_key;
      query.after_version = page.entries.empty() ? VersionId() : page.entries.back().version.id();
    }
  }

  Occasion occasion{at(1000), 1, {at(1000), Duration(10)}};
};

INSTANTIATE_TEST_SUITE_P(Catalogs, Versions, testing::Values("sqlite", "postgres"),
                         [](const auto& kind) { return kind.param; });

// Each key's versions, the newest first.
using Histories = std::map<std::string, std::vector<VersionSummary>>;

Page<VersionSummary> expected_listing(const Histories& histories, ListQuery query) {
  query.limit = 100'000;
  PageBuilder<VersionSummary> page(query);
  for (const auto& [key, versions] : histories) {
    for (std::size_t i = 0; i < versions.size() && key.starts_with(query.prefix); ++i) {
      VersionSummary entry = versions[i];
      entry.is_latest = i == 0;
      page.add(entry);
    }
  }
  return page.finish();
}

TEST_P(Versions, FollowAModelAndAreRestoredFromTheirRecordsInAnyOrder) {
  const std::array keys{"a", "a/b", "a/c", "a0", "d/e/f", "d/g", "z"};
  std::mt19937_64 random(on_sqlite() ? 1 : 2);
  Histories model;
  std::vector<Record> records;
  Versioning versioning = Versioning::kNever;
  for (int step = 0; step < 400; ++step) {
    if (step % 40 == 39) {
      versioning = step % 120 == 79 ? Versioning::kSuspended : Versioning::kEnabled;
      set_versioning(versioning);
    }
    const std::string key = keys.at(random() % keys.size());
    std::vector<VersionSummary>& history = model[key];
    const auto forget = [&](const VersionId& id) {
      std::erase_if(history, [&](const VersionSummary& entry) { return entry.version.id() == id; });
    };
    const VersionId some =
        history.empty() ? VersionId() : history[random() % history.size()].version.id();
    occasion.mark = random() % 3;
    const std::uint64_t kind = random() % 10;
    Object object = object_of(key);
    object.etag = kind < 4 ? std::to_string(step) : "";
    Changed changed;
    if (kind < 6) {
      changed = must(kind < 4 ? add(object)
                              : catalog->objects().erase("b", key, std::nullopt, {}, occasion));
      if (versioning != Versioning::kEnabled) forget(VersionId());
      if (kind < 4 || versioning != Versioning::kNever) {
        ASSERT_EQ(changed.version.named, versioning == Versioning::kEnabled);
        ASSERT_EQ(changed.version.is_marker, kind >= 4);
        history.insert(history.begin(), {{key, {}, object.etag}, changed.version});
      }
    } else if (kind < 9 || history.empty()) {
      changed = must(catalog->objects().erase("b", key, some, {}, occasion));
      forget(some);
    } else {
      changed = must(catalog->objects().revise(must(catalog->objects().open("b", key, some)).object,
                                               false, occasion));
    }
    if (changed.record) records.push_back(*changed.record);

    const bool visible = !history.empty() && !history.front().version.is_marker;
    ASSERT_EQ(find(key).value_or(Object{.etag = "none"}).etag,
              visible ? history.front().etag : "none")
        << step;
    const ListQuery query{.bucket = "b",
                          .prefix = step % 3 == 0 ? "d/" : "",
                          .delimiter = step % 2 == 0 ? "/" : "",
                          .limit = 1 + random() % 12};
    ASSERT_EQ(lines_of(all_pages(*catalog, query)), lines_of(expected_listing(model, query)))
        << step;
    ASSERT_EQ(
        must(catalog->objects().list({.bucket = "b", .prefix = key, .limit = 1})).last_key == key,
        visible);
  }

  const std::unique_ptr<Catalog> restored = must(open_catalog(url_elsewhere()));
  records.push_back(record_of(must(catalog->buckets().find("b"))));
  std::ranges::shuffle(records, random);
  while (!records.empty()) {
    const auto first =
        records.end() - static_cast<int>(std::min(records.size(), 1 + random() % 20));
    must(restored->records().restore({first, records.end()}));
    records.erase(first, records.end());
  }
  EXPECT_EQ(lines_of(all_pages(*restored, {"b"})), lines_of(expected_listing(model, {"b"})));
  EXPECT_EQ(must(restored->records().scan({}, 1000)), must(catalog->records().scan({}, 1000)));
  EXPECT_EQ(must(restored->objects().list({"b"})).entries.size(),
            must(catalog->objects().list({"b"})).entries.size());
  for (Catalog* each : {catalog.get(), restored.get()}) {
    collect(*each, WallTime::max());
    const auto with_data =
        std::ranges::count(expected_listing(model, {"b"}).entries, false,
                           [](const VersionSummary& entry) { return entry.version.is_marker; });
    EXPECT_EQ(must(each->blobs().scan({}, 1000)).size(), with_data);
    EXPECT_EQ(must(each->objects().scan({}, 1000)).size(), with_data);
  }
}

TEST_P(Versions, APageStartsAfterAVersionThatHasBeenRemoved) {
  must(add(object_of("k")));
  set_versioning(Versioning::kEnabled);
  const Version second = must(add(object_of("k"))).version;
  const Version third = must(add(object_of("k"))).version;
  must(erase(second.id()));
  ListQuery query{.bucket = "b", .after_key = "k", .after_version = second.id()};
  EXPECT_THAT(lines_of(all_pages(*catalog, query)), ElementsAre("k null e"));
  must(erase(VersionId()));
  query.after_version = VersionId();
  EXPECT_THAT(lines_of(all_pages(*catalog, query)),
              ElementsAre("k " + third.id_as_text() + " e latest"));
}

TEST_P(Versions, ConditionsGoByTheCurrentVersionAndAMarkerIsNone) {
  set_versioning(Versioning::kEnabled);
  const Version first = must(add(object_of("k"), {.must_be_absent = true})).version;
  EXPECT_EQ(code_of(add(object_of("k"), {.must_be_absent = true})), Code::kPreconditionFailed);
  const Version marker = must(erase(std::nullopt, {.etags = {"e"}})).version;
  EXPECT_EQ(code_of(add(object_of("k"), {.etags = {"e"}})), Code::kNoSuchKey);
  EXPECT_EQ(code_of(erase(std::nullopt, {.etags = {"*"}})), Code::kPreconditionFailed);
  EXPECT_EQ(code_of(erase(first.id(), {.etags = {"other"}})), Code::kPreconditionFailed);
  EXPECT_EQ(code_of(catalog->buckets().remove("b", at(0))), Code::kBucketNotEmpty);

  EXPECT_EQ(code_of(erase(marker.id(), {.must_be_alone = true})), Code::kConflict);
  EXPECT_EQ(code_of(erase(first.id(), {.bucket_sequence = 1})), Code::kConflict);
  EXPECT_EQ(code_of(erase(first.id(), {.successor = Id::of(1, 1)})), Code::kConflict);
  must(erase(first.id(), {.successor = marker.rank}));
  EXPECT_EQ(code_of(catalog->buckets().remove("b", at(0))), Code::kBucketNotEmpty);
  must(erase(marker.id(), {.must_be_alone = true}));
  must(catalog->buckets().remove("b", at(0)));
}

TEST_P(Versions, AKeyWithVersionsKeepsThemInABucketThatWasRestoredWithoutItsVersioning) {
  Object named = object_of("k");
  named.version = {Id::of(7, 5), true};
  named.sequence = 5;
  must(catalog->records().restore({record_of(named)}));
  const Version newer = must(add(object_of("k"))).version;
  EXPECT_TRUE(newer.named);
  EXPECT_EQ(must(find("k")).version, newer);
  EXPECT_TRUE(must(erase(std::nullopt)).version.is_marker);
}

TEST_P(Versions, NeitherVersioningNorLocksCanBeTakenAway) {
  EXPECT_EQ(code_of(amend([](Bucket& bucket) { bucket.default_retention.count = 1; })),
            Code::kBucketState);
  EXPECT_EQ(code_of(amend([](Bucket& bucket) { bucket.has_locks = true; })), Code::kBucketState);
  set_versioning(Versioning::kSuspended);
  EXPECT_EQ(code_of(amend([](Bucket& bucket) { bucket.versioning = Versioning::kNever; })),
            Code::kBucketState);
  enable_locks();
  EXPECT_EQ(code_of(amend([](Bucket& bucket) { bucket.has_locks = false; })), Code::kBucketState);
  EXPECT_EQ(code_of(amend([](Bucket& bucket) { bucket.versioning = Versioning::kSuspended; })),
            Code::kBucketState);
}

TEST_P(Versions, ARetentionEndsOnlyWhenBothClocksHavePassedIt) {
  enable_locks();
  const Moment until = occasion.moment.on(at(2000));
  const VersionId version = add_locked({RetentionMode::kCompliance, until});
  const Condition bypass{.bypass_governance = true};
  for (const Moment& now :
       {Moment{at(1999), Duration(9999)}, Moment{at(9999), until.watched - Duration(1)}}) {
    occasion.moment = now;
    EXPECT_EQ(code_of(erase(version, bypass)), Code::kLocked);
    EXPECT_EQ(code_of(relock(version, {}, true)), Code::kLocked);
    EXPECT_EQ(code_of(relock(version, {RetentionMode::kGovernance, until}, true)), Code::kLocked);
  }
  // By a clock that is ahead, a later date can be sooner.
  must(relock(version, {RetentionMode::kCompliance, {at(3000), Duration(11)}}));
  EXPECT_EQ(code_of(erase(version)), Code::kLocked);
  occasion.moment = {at(3000), until.watched};
  must(erase(version));
}

TEST_P(Versions, GovernanceYieldsToABypassAndAHoldDoesNot) {
  enable_locks();
  const Protection governed{RetentionMode::kGovernance, occasion.moment.on(at(2000)),
                            LegalHold::kOn};
  const VersionId version = add_locked(governed);
  EXPECT_EQ(code_of(erase(version, {.bypass_governance = true})), Code::kLocked);
  Protection sooner{RetentionMode::kGovernance, occasion.moment.on(at(1500)), LegalHold::kOff};
  EXPECT_EQ(code_of(relock(version, sooner)), Code::kLocked);
  must(relock(version, sooner, true));
  EXPECT_EQ(read(version).protection, sooner);
  EXPECT_EQ(code_of(erase(version)), Code::kLocked);
  must(erase(version, {.bypass_governance = true}));
}

TEST_P(Versions, TheDefaultRetentionGoesToObjectsWithoutTheirOwn) {
  EXPECT_EQ(code_of(add([] {
              Object object = object_of("k");
              object.protection.hold = LegalHold::kOn;
              return object;
            }())),
            Code::kInvalid);
  enable_locks({RetentionMode::kCompliance, 2});
  const Protection usual{RetentionMode::kCompliance,
                         occasion.moment.on(at(1000) + std::chrono::days(2))};
  EXPECT_EQ(read(add_locked({})).protection, usual);
  const Protection own{RetentionMode::kGovernance, occasion.moment.on(at(2000))};
  EXPECT_EQ(read(add_locked(own)).protection, own);
  must(erase(must(erase(std::nullopt)).version.id()));

  using namespace std::chrono;
  EXPECT_EQ((DefaultRetention{RetentionMode::kCompliance, 1, true})
                .end_from(sys_days(2028y / 2 / 29) + 5h),
            sys_days(2029y / 3 / 1) + 5h);
}

TEST_P(Versions, WritersOfOneKeyLeaveOneCurrentVersion) {
  set_versioning(Versioning::kEnabled);
  in_parallel(4, [this](int writer) {
    for (int step = 0; step < 25; ++step) {
      const Changed changed = must(writer == 0 ? erase(std::nullopt) : add(object_of("k")));
      if (step % 5 != 0) must(erase(changed.version.id()));
    }
  });
  const std::vector<VersionSummary> left = all_pages(*catalog, {"b"}).entries;
  ASSERT_EQ(left.size(), 20);
  EXPECT_TRUE(left.front().is_latest);
  EXPECT_EQ(std::ranges::count(left, true, &VersionSummary::is_latest), 1);
}

}  // namespace
}  // namespace farcache::catalog
