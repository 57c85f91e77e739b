#include <random>
#include <set>

#include "unit/catalog/fixture.h"

// Each thread opens the catalog for itself, as a process would.
namespace farcache::catalog {

TEST_P(Contract, ConditionalPutsLoseNoUpdate) {
  Object first = object_of("counter");
  first.etag = "0";
  must(put(first));
  in_parallel(4, [this](int) {
    const auto mine = open();
    for (int done = 0; done < 15;) {
      const std::string seen = must(mine->objects().find("b", "counter")).etag;
      Object next = object_of("counter");
      next.etag = std::to_string(std::stoi(seen) + 1);
      const auto written = mine->objects().put(next, {.etags = {seen}}, {}, at(0));
      if (written.is(Code::kPreconditionFailed)) continue;
      must(written);
      ++done;
    }
  });
  EXPECT_EQ(must(find("counter")).etag, "60");
  EXPECT_EQ(collect(*catalog, at(9999)), 60);
}

TEST_P(Contract, ABucketIsNeverRemovedFromUnderAPut) {
  const auto other = open();
  for (int round = 0; round < 40; ++round) {
    Object object = object_of("k");
    object.bucket = "round-" + std::to_string(round);
    must(catalog->buckets().create({object.bucket}, at(0)));
    std::array<std::optional<Code>, 2> codes;
    in_parallel(2, [&](int i) {
      codes[i] = code_of(i == 0 ? put(object) : other->buckets().remove(object.bucket, at(0)));
    });
    EXPECT_THAT(codes, testing::AnyOf(ElementsAre(std::nullopt, Code::kBucketNotEmpty),
                                      ElementsAre(Code::kNoSuchBucket, std::nullopt)));
  }
}

TEST_P(Contract, ReferencesStayExactAmongCopiesDeletionsAndCollection) {
  const std::vector<Blob> blobs{new_blob(), new_blob(), new_blob(), new_blob(), new_blob()};
  in_parallel(4, [&](int thread) {
    const auto mine = open();
    std::mt19937 random(thread);
    for (int step = 0; step < 60; ++step) {
      const std::string key = std::to_string(random() % 3);
      const Object copy = object_of(key, blobs[random() % blobs.size()]);
      const auto choice = random() % 4;
      if (choice == 0) collect(*mine, at(9999));
      if (choice == 1) must(mine->objects().remove("b", key, {}, at(0)));
      if (choice >= 2) {
        const auto copied = mine->objects().put(copy, {}, {}, at(0));
        if (!copied.is(Code::kConflict)) must(copied);  // Its blob is condemned.
      }
      const auto found = mine->objects().find("b", key);
      if (!found.is(Code::kNoSuchKey)) must(found);
    }
  });
  std::set<Id> used;
  for (const ObjectSummary& entry : must(catalog->objects().list({"b"})).entries) {
    used.insert(must(find(entry.key)).parts[0].blob.id);
  }
  for (const StoredBlob& stored : must(catalog->blobs().scan({}, 10))) {
    EXPECT_EQ(used.contains(stored.blob.id), !stored.released);
  }
}

TEST_P(Contract, ABlobIsEitherCondemnedOrTakenUpAgain) {
  const auto other = open();
  for (int round = 0; round < 40; ++round) {
    const Blob blob = new_blob();
    const Object copy = object_of(std::to_string(round), blob);
    must(put(copy));
    must(remove(copy.key));
    std::optional<Code> refusal;
    std::uint64_t condemned = 0;
    in_parallel(2, [&](int i) {
      if (i == 0) refusal = code_of(put(copy));
      if (i == 1) condemned = must(other->blobs().condemn_released(at(9999)));
    });
    EXPECT_EQ(refusal, condemned == 1 ? std::optional(Code::kConflict) : std::nullopt);
    EXPECT_EQ(must(catalog->blobs().find(blob.id)).condemned, condemned == 1);
  }
}

TEST_P(Contract, ExpungingNeverTakesAnObjectThatWasPutMeanwhile) {
  const auto other = open();
  for (int round = 0; round < 40; ++round) {
    const Record lost = must(put(object_of("k")));
    Record written;
    in_parallel(2, [&](int i) {
      if (i == 0) written = must(put(object_of("k")));
      if (i == 1) must(other->records().expunge(lost, at(0)));
    });
    EXPECT_EQ(must(catalog->records().find(lost.subject)), written);
    EXPECT_EQ(must(catalog->records().scan({}, 10)).size(), 2);
  }
}

TEST_P(Contract, TheLatestOfTimesThatAreNotedTogetherStands) {
  in_parallel(4, [this](int thread) {
    const auto mine = open();
    for (int step = 0; step < 25; ++step) {
      const std::int64_t time = 4 * step + thread;
      must(mine->cluster().note_time(at(time), at(1000 + time)));
      EXPECT_GE(must(mine->cluster().time()).time, at(time));
    }
  });
  EXPECT_EQ(must(catalog->cluster().time()).wall, at(1099));
}

TEST_P(Contract, APartThatRacesWithAnAbortIsNotLeftReferenced) {
  for (int round = 0; round < 20; ++round) {
    begin_upload("u");
    in_parallel(3, [this](int i) {
      if (i == 1) return must(catalog->uploads().abort("u", at(0)));
      const auto added = catalog->uploads().put_part("u", part_of(new_blob()), {}, at(0));
      if (!added.is(Code::kNoSuchUpload)) must(added);
    });
  }
  collect(*catalog, at(9999));
  EXPECT_EQ(must(catalog->blobs().scan({}, 100)).size(), 0);
}

TEST_P(Contract, NoOldBlobAppearsAfterTheFenceHasRisen) {
  std::atomic<int> commits = 0;
  std::size_t at_the_fence = 0;
  in_parallel(4, [&](int thread) {
    const auto mine = open();
    if (thread == 0) {
      commits.wait(0);
      must(mine->blobs().raise_fence(at(200)));
      at_the_fence = must(mine->blobs().scan({}, 100'000)).size();
      return;
    }
    Result<Record> written;
    do {
      written = mine->objects().put(object_of(std::to_string(++commits)), {}, {}, at(0));
      commits.notify_all();
    } while (written && commits < 100'000);
    EXPECT_EQ(code_of(written), Code::kConflict);
  });
  EXPECT_EQ(must(catalog->blobs().scan({}, 100'000)).size(), at_the_fence);
}

TEST_P(Contract, TheFeedMissesNoChangeWhateverTheOrderOfCommits) {
  constexpr int kWriters = 4;
  constexpr int kKeysEach = 40;
  std::atomic<int> writing = kWriters;
  std::set<std::string> told;
  ChangeFeed::Position position = must(catalog->feed().poll(std::nullopt)).next;
  in_parallel(kWriters + 1, [&](int thread) {
    if (thread < kWriters) {
      const auto mine = open();
      for (int i = 0; i < kKeysEach; ++i) {
        EXPECT_TRUE(mine->objects().put(object_of(fmt::format("{}/{}", thread, i)), {}, {}, at(0)));
      }
      --writing;
      return;
    }
    for (bool last = false; !last;) {
      last = writing == 0;
      const auto changes = must(catalog->feed().poll(position));
      for (const auto& [bucket, key] : changes.keys) told.insert(key);
      position = changes.next;
    }
  });
  EXPECT_EQ(told.size(), kWriters * kKeysEach);
}

TEST_P(Contract, ProcessesThatStartTogetherAgree) {
  const std::string fresh = url_elsewhere();
  std::array<std::string, 6> ids;
  in_parallel(ids.size(), [&](int i) {
    const auto mine = must(open_catalog(fresh));
    ids[i] = must(mine->cluster().set_once("id", std::to_string(i)));
    must(mine->cluster().register_backends({"shared", std::to_string(i)}));
  });
  EXPECT_THAT(ids, testing::Each(ids[0]));
  std::set<BackendId> numbers;
  for (const auto& [name, number] :
       must(must(open_catalog(fresh))->cluster().register_backends({}))) {
    numbers.insert(number);
  }
  EXPECT_THAT(numbers, ElementsAre(1, 2, 3, 4, 5, 6, 7));
}

}  // namespace farcache::catalog
