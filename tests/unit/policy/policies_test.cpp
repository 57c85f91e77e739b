#include <algorithm>
#include <cmath>
#include <functional>
#include <map>
#include <utility>

#include <gtest/gtest.h>

#include "policy/policy.h"
#include "policy/random.h"

namespace farcache::policy {
namespace {

// Applies a policy's decisions, and holds it to the contract of Policy.
class CheckedCache {
 public:
  CheckedCache(std::string_view name, std::uint64_t capacity_bytes)
      : policy_(make_policy(name, capacity_bytes)), capacity_bytes_(capacity_bytes) {}

  // Returns the read's latency.
  float read(ItemId item, const std::vector<float>& curve = {100, 0}, std::uint64_t bytes = 1) {
    const float ms = curve.at(held(item));
    items_[item].chunk_bytes = bytes;
    std::vector<Decision> decisions;
    policy_->access({item, bytes, curve, time_s_ += 0.1}, decisions);
    apply(decisions, item);
    EXPECT_LT(held(item), std::ssize(curve));
    if (held(item) > 0) last_curves_[item] = curve;
    return ms;
  }

  void write(ItemId item, const std::vector<float>& curve = {100, 0}, std::uint64_t bytes = 1) {
    items_[item].chunk_bytes = bytes;
    std::vector<Decision> decisions;
    policy_->offer({item, bytes, curve, time_s_ += 0.1}, decisions);
    apply(decisions, item);
    last_curves_[item] = curve;
  }

  // Makes a new policy of that name take over the contents, and `saved_bytes` of the lessons.
  void restart(std::string_view name, std::size_t saved_bytes) {
    const std::string saved = policy_->save(saved_bytes);
    EXPECT_LE(saved.size(), saved_bytes);
    policy_ = make_policy(name, capacity_bytes_);
    EXPECT_EQ(policy_->restore(saved), !saved.empty());
    used_bytes_ = 0;
    for (const auto& [id, item] : std::exchange(items_, {})) {
      if (item.chunks == 0) continue;
      items_[id].chunk_bytes = item.chunk_bytes;
      std::vector<Decision> decisions;
      policy_->adopt({id, item.chunk_bytes, last_curves_.at(id), time_s_}, item.chunks, decisions);
      apply(decisions, id);
    }
  }

  void erase(ItemId item) {
    policy_->erase(item);
    apply({{item, 0}}, item);
  }

  void resize(std::uint64_t capacity_bytes) {
    std::vector<Decision> decisions;
    policy_->resize(capacity_bytes_ = capacity_bytes, decisions);
    apply(decisions, ~ItemId{0});
  }

  int held(ItemId item) { return items_[item].chunks; }
  [[nodiscard]] std::uint64_t used_bytes() const { return used_bytes_; }

 private:
  struct Item {
    std::uint64_t chunk_bytes = 0;
    int chunks = 0;
  };

  void apply(const std::vector<Decision>& decisions, ItemId at_hand) {
    for (const auto [id, chunks] : decisions) {
      Item& item = items_[id];
      EXPECT_TRUE(chunks >= 0 && (id == at_hand || chunks < item.chunks)) << id;
      used_bytes_ += (chunks - item.chunks) * item.chunk_bytes;
      item.chunks = chunks;
    }
    EXPECT_LE(used_bytes_, capacity_bytes_);
  }

  std::unique_ptr<Policy> policy_;
  std::uint64_t capacity_bytes_;
  std::uint64_t used_bytes_ = 0;
  double time_s_ = 0;
  std::map<ItemId, Item> items_;
  std::map<ItemId, std::vector<float>> last_curves_;
};

class EveryPolicy : public testing::TestWithParam<std::string_view> {};
INSTANTIATE_TEST_SUITE_P(, EveryPolicy, testing::ValuesIn(policy_names()),
                         [](const auto& test) { return std::string(test.param); });

TEST_P(EveryPolicy, KeepsItsContractThroughAnyMixOfCalls) {
  for (int seed = 0; seed < 6 && !HasFailure(); ++seed) {
    SCOPED_TRACE(seed);
    Random random(seed);
    CheckedCache cache(GetParam(), seed * 3000);
    for (int step = 0; step < 12'000 && !HasFailure(); ++step) {
      const ItemId item = random.below(1 + random.below(seed == 5 ? 30'000 : 300));
      Random shape(item);
      std::vector<float> curve(2 + shape.below(item % 7 == 0 ? kMaxDataChunks : 6));
      for (float& ms : curve) ms = static_cast<float>(random.below(4) * 100);
      curve.back() = 0;
      std::ranges::sort(curve, std::greater());
      const std::uint64_t bytes = seed % 2 == 0 ? 50 : 1 + shape.below(1 << shape.below(13));
      if (random.below(5) == 0) cache.write(item, curve, bytes);
      if (random.below(5) > 0) cache.read(item, curve, bytes);
      if (random.below(3000) == 0) cache.restart(GetParam(), random.below(200'000));
      if (random.below(20) == 0) cache.erase(random.below(300));
      if (random.below(2000) == 0) cache.resize(random.below(3) * 9000);
    }
    cache.resize(0);
    EXPECT_EQ(cache.used_bytes(), 0);
  }
}

TEST_P(EveryPolicy, UsesAllTheRoomThatErasingAndResizingGive) {
  CheckedCache cache(GetParam(), 10);
  const auto read_all = [&](ItemId first, int count) {
    for (int step = 0; step < 1000; ++step) cache.read(first + step % count);
    EXPECT_EQ(cache.used_bytes(), GetParam() == "none" ? 0 : count);
  };
  read_all(0, 10);
  for (ItemId item = 0; item < 10; ++item) cache.erase(item);
  read_all(100, 10);
  cache.resize(20);
  read_all(100, 20);
}

TEST(Policies, UnknownNamesGiveNothing) { EXPECT_EQ(make_policy("optimal", 1), nullptr); }

TEST(Policies, LruLfuAndGdsfEvictByTheirOwnRule) {
  // 1 is the least recent, 2 the least frequent, and 3 the cheapest to miss.
  for (const auto& [name, victim] : {std::pair("lru", 1), {"lfu", 2}, {"gdsf", 3}}) {
    CheckedCache cache(name, 3);
    for (const ItemId item : {1, 1, 1, 2, 3, 3, 4}) cache.read(item, {item == 3 ? 1.0F : 100, 0});
    for (int item = 1; item <= 4; ++item) EXPECT_EQ(cache.held(item), item != victim) << name;
  }
}

TEST(Policies, ChunkPoliciesCacheOnlyTheSlowChunks) {
  for (const char* name : {"agar", "online", "adaptive"}) {
    CheckedCache cache(name, 4);
    for (int step = 0; step < 2000; ++step) cache.read(step % 4, {800, 20, 10, 0});
    int latency_ms = 0;
    for (ItemId item = 0; item < 4; ++item) latency_ms += int(cache.read(item, {800, 20, 10, 0}));
    EXPECT_EQ(latency_ms, 4 * 20) << name;
  }
}

TEST(Policies, SizeAwarePoliciesPreferManySmallItemsToOneLarge) {
  for (const char* name : {"agar", "online", "adaptive"}) {
    CheckedCache cache(name, 100);
    Random random(1);
    for (int step = 0; step < 5000; ++step) {
      const ItemId item = random.below(11);
      cache.read(item, {100, 0}, item == 0 ? 100 : 10);
    }
    EXPECT_EQ(cache.held(0), 0) << name;
    EXPECT_EQ(cache.used_bytes(), 100) << name;
  }
}

TEST(Adaptive, KeepsItsHotSetThroughAScan) {
  constexpr int kHot = 150;
  for (const int scanned : {1000, 30'000}) {
    CheckedCache cache("adaptive", 200);
    Random random(1);
    for (int step = 0; step < 10'000; ++step) cache.read(random.below(kHot));
    for (int step = 0; step < scanned; ++step) cache.read(1'000'000 + step);
    int kept = 0;
    for (ItemId item = 0; item < kHot; ++item) kept += cache.held(item);
    EXPECT_GE(kept, kHot * 9 / 10) << scanned;
  }
}

TEST_P(EveryPolicy, TakesWritesIntoFreeRoomAndLetsNoBackupFlushItsHotSet) {
  const bool takes_writes = GetParam() != "none" && GetParam() != "agar";
  CheckedCache cache(GetParam(), 200);
  cache.write(500);
  EXPECT_EQ(cache.held(500), takes_writes ? 1 : 0);
  cache.erase(500);
  Random random(1);
  for (int step = 0; step < 4000; ++step) cache.read(random.below(200));
  const auto hot_held = [&] {
    int held = 0;
    for (ItemId item = 0; item < 200; ++item) held += cache.held(item);
    return held;
  };
  const int before = hot_held();
  for (ItemId item = 1000; item < 3000; ++item) cache.write(item);
  EXPECT_GE(hot_held(), before - 4);
}

// Skewed reads of 5,000 items through a cache of 500, with `between` after each. Returns the share
// of the reads that hit.
double hit_ratio(CheckedCache& cache, int reads, const std::function<void()>& between = [] {}) {
  Random random(reads);
  int hits = 0;
  for (int step = 0; step < reads; ++step) {
    hits += cache.read(static_cast<ItemId>(std::pow(5000, random.unit()))) == 0 ? 1 : 0;
    between();
  }
  return static_cast<double>(hits) / reads;
}

TEST(Adaptive, ABackupBesideTheReadsCostsThemLittle) {
  for (const int writes_per_read : {1, 10}) {
    CheckedCache quiet("adaptive", 500);
    CheckedCache busy("adaptive", 500);
    hit_ratio(quiet, 20'000);
    hit_ratio(busy, 20'000);
    ItemId next = 10'000;
    const int reads = 5000 / writes_per_read;
    const auto write = [&] {
      for (int i = 0; i < writes_per_read; ++i) busy.write(next++);
    };
    EXPECT_GT(hit_ratio(busy, reads, write), hit_ratio(quiet, reads) - 0.02);
    EXPECT_GT(hit_ratio(busy, 1000), hit_ratio(quiet, 1000) - 0.02);
  }
}

TEST(Adaptive, LearnsThatWritesGetReadAndThatTheyNoLongerDo) {
  constexpr ItemId kLag = 100;
  CheckedCache cache("adaptive", 500);
  const double usual = (hit_ratio(cache, 20'000), hit_ratio(cache, 3000));
  ItemId next = 10'000;
  for (int round = 0; round < 2; ++round) {
    int hits = 0;
    const auto write_and_read_back = [&] {
      cache.write(next++);
      hits += cache.read(next - kLag) == 0 ? 1 : 0;
    };
    hit_ratio(cache, 500, write_and_read_back);
    hits = 0;
    hit_ratio(cache, 1000, write_and_read_back);
    EXPECT_GT(hits, 950) << round;

    hit_ratio(cache, 5000, [&] { cache.write(next++); });
    EXPECT_GT(hit_ratio(cache, 3000, [&] { cache.write(next++); }), usual - 0.02) << round;
  }
}

TEST(Adaptive, GoesOnFromItsLessonsAfterARestart) {
  const auto hits_after_restart = [](std::size_t saved_bytes) {
    CheckedCache cache("adaptive", 300);
    for (int step = 0; step < 20'000; ++step) cache.read(step % 500);
    cache.restart("adaptive", saved_bytes);
    int hits = 0;
    for (int step = 0; step < 1500; ++step) hits += cache.read(step % 500) == 0 ? 1 : 0;
    return hits;
  };
  EXPECT_GT(hits_after_restart(1 << 30), 860);  // Of 900.
  EXPECT_LT(hits_after_restart(0), 800);

  const auto policy = make_policy("adaptive", 300);
  const std::string saved = policy->save(1 << 30);
  for (const std::string& wrong : {saved.substr(1), saved + "x", "x" + saved.substr(1)})
    EXPECT_FALSE(policy->restore(wrong));
}

TEST(Adaptive, FollowsAShiftInPopularity) {
  CheckedCache cache("adaptive", 100);
  Random random(1);
  for (int step = 0; step < 30'000; ++step) cache.read(random.below(100));
  for (int step = 0; step < 3000; ++step) cache.read(1000 + random.below(100));
  int held = 0;
  for (ItemId item = 1000; item < 1100; ++item) held += cache.held(item);
  EXPECT_GE(held, 90);
}

TEST(Adaptive, HitsOnALoopLargerThanTheCache) {
  CheckedCache cache("adaptive", 300);
  int hits = 0;
  for (int step = 0; step < 20'000; ++step) hits += cache.read(step % 500) == 0 ? 1 : 0;
  EXPECT_GT(hits, 10'000);  // At most 60% can hit; under LRU, none does.
}

}  // namespace
}  // namespace farcache::policy
