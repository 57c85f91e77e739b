#include "unit/catalog/fixture.h"

namespace farcache::catalog {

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

TEST_P(Contract, ACatalogHasBeenUsedOnlyOnceItHasHadABucket) {
  catalog = must(open_catalog(url_elsewhere()));
  Cluster& cluster = catalog->cluster();
  must(cluster.register_backends({"x"}));
  must(cluster.set("id", "1"));
  must(cluster.note_time(at(5), at(5)));
  must(catalog->records().restore({deletion_of("", 100)}));
  EXPECT_FALSE(must(cluster.ever_used()));
  must(catalog->buckets().create({"b"}, at(0)));
  must(catalog->buckets().remove("b", at(0)));
  EXPECT_TRUE(must(cluster.ever_used()));
}

TEST_P(Contract, ARecoveryMarksACatalogUsedThoughItHasNoBucket) {
  catalog = must(open_catalog(url_elsewhere()));
  must(catalog->cluster().mark_used());
  EXPECT_TRUE(must(catalog->cluster().ever_used()));
}

TEST_P(Contract, TheNotedTimeNeverFallsThoughItsWallClockMay) {
  Cluster& cluster = catalog->cluster();
  const auto noted = [other = open()] {
    const Cluster::Time time = must(other->cluster().time());
    return std::pair(time.time, time.wall);
  };
  EXPECT_EQ(noted(), std::pair(at(0), at(0)));
  EXPECT_EQ(must(cluster.note_time(at(500), at(9000))).before, at(0));
  EXPECT_EQ(noted(), std::pair(at(500), at(9000)));
  EXPECT_EQ(must(cluster.note_time(at(499), at(9999))).before, at(500));
  EXPECT_EQ(noted(), std::pair(at(500), at(9000)));
  EXPECT_EQ(must(cluster.note_time(at(600), at(20))).before, at(500));
  EXPECT_EQ(noted(), std::pair(at(600), at(20)));
}

TEST_P(Contract, ChangesFailOnceANoteOrAChangeIsLostUntilTheNextNoteSaysSo) {
  for (const char* loss : {"UPDATE timeline SET noted = 0", "UPDATE timeline SET notes = notes - 1",
                           "UPDATE slots SET value = 0"}) {
    const auto mine = open();
    EXPECT_FALSE(must(mine->cluster().note_time(at(500), at(500))).went_back);
    must(mine->objects().put(object_of("k"), {}, {}, at(600)));
    must(as_it_is().execute(loss));
    for (const char* key : {"k", "l", "m"})
      EXPECT_THAT(message_of(mine->objects().put(object_of(key), {}, {}, at(700))),
                  testing::HasSubstr("lost a commit"))
          << loss;
    EXPECT_TRUE(must(mine->cluster().note_time(at(800), at(800))).went_back) << loss;
    EXPECT_FALSE(must(mine->cluster().note_time(at(900), at(900))).went_back) << loss;
  }
}

TEST_P(Contract, TheLatestStampIsTheHighestSequenceOrFence) {
  const auto latest = [this] { return must(catalog->cluster().time()).latest_stamp; };
  must(catalog->cluster().note_time(at(9999), at(9999)));
  must(put(object_of("k"), {}, 2000));
  EXPECT_EQ(latest(), at(2000));
  must(catalog->blobs().raise_fence(at(3000)));
  EXPECT_EQ(latest(), at(3000));
  must(catalog->records().restore({deletion_of("gone", 4000)}));
  must(catalog->records().forget({deletion_of("gone", 4000)}));
  EXPECT_EQ(latest(), at(4000));
}

TEST_P(Contract, ThePlaceIsTheSameForAllWhoOpenOneCatalogAndDiffersForAnother) {
  const Id place = must(catalog->cluster().place());
  must(put(object_of("k")));
  catalog.reset();
  EXPECT_EQ(must(open()->cluster().place()), place);
  EXPECT_NE(must(must(open_catalog(url_elsewhere()))->cluster().place()), place);
}

}  // namespace farcache::catalog
