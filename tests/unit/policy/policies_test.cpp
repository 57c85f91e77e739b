#include <algorithm>
#include <map>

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
    return ms;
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
      cache.read(item, curve, seed % 2 == 0 ? 50 : 1 + shape.below(1 << shape.below(13)));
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
