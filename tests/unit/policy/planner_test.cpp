#include "policy/plan/planner.h"

#include <algorithm>
#include <numeric>

#include <gtest/gtest.h>

#include "policy/plan/partitions.h"
#include "policy/random.h"

namespace farcache::policy {
namespace {

using Partition = std::vector<std::uint64_t>;

// With few distinct values, most instances have ties and zero rates.
Valuations random_valuations(Random& random, int items, int data_chunks, int distinct_values) {
  Valuations values(data_chunks);
  std::vector<double> chunk_ms(data_chunks);
  for (int item = 0; item < items; ++item) {
    for (double& ms : chunk_ms) ms = 10.1 * random.below(distinct_values);
    values.add_chunks(0.7 * random.below(distinct_values), chunk_ms);
  }
  return values;
}

double brute_force(const Valuations& values, std::span<const std::uint64_t> sizes,
                   std::uint64_t room, std::size_t item = 0) {
  if (item == values.items()) return 0;
  double best = 0;
  for (int chunks = 0; chunks <= values.data_chunks() && chunks * sizes[item] <= room; ++chunks) {
    best = std::max(best, values.saved(item, chunks) +
                              brute_force(values, sizes, room - chunks * sizes[item], item + 1));
  }
  return best;
}

double full_table_optimum(const Valuations& values, int capacity) {
  std::vector<double> best(capacity + 1);
  for (std::size_t item = 0; item < values.items(); ++item) {
    for (int room = capacity; room > 0; --room) {
      for (int chunks = 1; chunks <= std::min(room, values.data_chunks()); ++chunks) {
        best[room] = std::max(best[room], best[room - chunks] + values.saved(item, chunks));
      }
    }
  }
  return best[capacity];
}

void expect_optimum(const Valuations& values, const Plan& plan, int capacity, double optimum) {
  ASSERT_EQ(plan.chunks.size(), values.items());
  EXPECT_LE(std::accumulate(plan.chunks.begin(), plan.chunks.end(), 0), capacity);
  double saved = 0;
  for (std::size_t item = 0; item < values.items(); ++item) {
    const int chunks = plan.chunks[item];
    saved += values.saved(item, chunks);
    EXPECT_TRUE(chunks == 0 || values.saved(item, chunks) > values.saved(item, chunks - 1));
  }
  EXPECT_DOUBLE_EQ(plan.saved, saved);
  EXPECT_NEAR(plan.saved, optimum, 1e-9 * optimum);
}

TEST(Planner, BothSolversEqualBruteForce) {
  for (int seed = 0; seed < 1500 && !HasFailure(); ++seed) {
    SCOPED_TRACE(seed);
    Random random(seed);
    const int items = static_cast<int>(random.below(7));
    const int data_chunks = 1 + static_cast<int>(random.below(4));
    const int capacity = static_cast<int>(random.below(items * data_chunks + 3));
    const Valuations values = random_valuations(random, items, data_chunks, seed % 2 == 0 ? 3 : 99);
    const double optimum = brute_force(values, Partition(items, 1), capacity);
    expect_optimum(values, plan_exact(values, capacity), capacity, optimum);
    expect_optimum(values, plan_market(values, capacity).value(), capacity, optimum);
  }
}

TEST(Planner, TheCoreLosesNothingAgainstTheFullTable) {
  for (int seed = 0; seed < 200 && !HasFailure(); ++seed) {
    SCOPED_TRACE(seed);
    Random random(seed);
    const int data_chunks = seed % 50 == 0 ? kMaxDataChunks : 2 + static_cast<int>(random.below(8));
    const int capacity = static_cast<int>(random.below(seed % 4 == 1 ? 30 : 300));
    const Valuations values =
        random_valuations(random, 200, data_chunks, 2 + seed % 7 * (seed % 9));
    const double optimum = full_table_optimum(values, capacity);
    expect_optimum(values, plan_exact(values, capacity), capacity, optimum);
    if (capacity < 30) {
      expect_optimum(values, plan_market(values, capacity).value(), capacity, optimum);
    }
  }
}

TEST(Planner, MixedSizesLoseAtMostOneItem) {
  for (int seed = 0; seed < 300 && !HasFailure(); ++seed) {
    SCOPED_TRACE(seed);
    Random random(seed);
    const Valuations values = random_valuations(random, 6, 3, 20);
    std::vector<std::uint64_t> sizes(6);
    for (std::uint64_t& size : sizes) size = 1 + random.below(9);
    const std::uint64_t room = random.below(60);
    const Plan plan = plan_bytes(values, sizes, room);
    double largest = 0;
    for (std::size_t item = 0; item < 6; ++item) largest = std::max(largest, values.saved(item, 3));
    EXPECT_LE(std::inner_product(sizes.begin(), sizes.end(), plan.chunks.begin(), 0UL), room);
    EXPECT_GE(plan.saved, brute_force(values, sizes, room) - largest);
  }
}

// Algorithm 2 word for word, for one partition.
double printed_rule(const Valuations& values, std::span<const std::uint64_t> partition) {
  std::vector<double> prices(values.items());
  const auto payoff = [&](int item, int k) { return values.saved(item, k) - prices[item]; };
  const auto top = [&](int k, int without) {
    std::vector<int> items(values.items());
    std::iota(items.begin(), items.end(), 0);
    std::erase(items, without);
    std::ranges::sort(items, {}, [&](int item) { return std::pair(-payoff(item, k), item); });
    items.resize(partition[k - 1]);
    return items;
  };
  const auto sum_top = [&](int k, int without) {
    double sum = 0;
    for (const int item : top(k, without)) sum += payoff(item, k);
    return sum;
  };
  while (true) {
    std::vector<std::vector<int>> buyers(values.items());
    double saved = 0;
    for (int k = 1; k <= values.data_chunks(); ++k) {
      for (const int item : top(k, -1)) {
        buyers[item].push_back(k);
        saved += values.saved(item, k);
      }
    }
    if (std::ranges::all_of(buyers, [](const auto& of) { return of.size() < 2; })) return saved;
    for (int item = 0; item < std::ssize(buyers); ++item) {
      if (buyers[item].size() < 2) continue;
      double rise = 1;
      for (const int k : buyers[item]) rise = std::max(rise, sum_top(k, -1) - sum_top(k, item));
      prices[item] += rise;
    }
  }
}

TEST(Planner, ThePrintedPriceStepMissesAnOptimumThatTheRepairedOneFinds) {
  Valuations values(2);
  for (const std::vector<double>& chunk_ms : {std::vector{170., 80.}, {160, 150}, {180, 80}}) {
    values.add_chunks(1, chunk_ms);
  }
  double printed = 0;
  for_each_partition({3, 2, 3}, [&](auto partition) {
    printed = std::max(printed, printed_rule(values, partition));
  });
  EXPECT_EQ(printed, 260);
  EXPECT_EQ(plan_market(values, 3)->saved, 270);
}

TEST(Planner, TheMarketRefusesWithTheNumberOfPartitions) {
  Random random(1);
  const auto plan = plan_market(random_valuations(random, 1000, 6, 99), 200);
  ASSERT_FALSE(plan);
  EXPECT_NE(plan.error().find("4775383 partitions"), std::string::npos) << plan.error();
}

TEST(Partitions, ComeInThePapersOrder) {
  std::vector<Partition> listed;
  for_each_partition({5, 3, 10},
                     [&](auto counts) { listed.emplace_back(counts.begin(), counts.end()); });
  EXPECT_EQ(listed,
            (std::vector<Partition>{{5, 0, 0}, {3, 1, 0}, {1, 2, 0}, {2, 0, 1}, {0, 1, 1}}));
}

TEST(Partitions, AreAsManyAsInThePaper) {
  const std::vector<std::pair<PartitionSpace, double>> cases = {{{60, 6, 1000}, 19'858},
                                                                {{80, 6, 1000}, 69'624},
                                                                {{100, 6, 1000}, 189'509},
                                                                {{120, 6, 1000}, 436'140},
                                                                {{100, 2, 1000}, 51},
                                                                {{100, 4, 1000}, 8'037},
                                                                {{3, 2, 3}, 2},
                                                                {{100, 8, 1000}, 1'527'675},
                                                                {{7, 4, 5}, 9},
                                                                {{11, 6, 7}, 37},
                                                                {{15, 8, 9}, 127},
                                                                {{13, 3, 4}, 0}};
  for (const auto& [space, expected] : cases) {
    double listed = 0;
    for_each_partition(space, [&](auto) { ++listed; });
    EXPECT_EQ(listed, expected);
    EXPECT_EQ(count_partitions(space), expected);
  }
}

}  // namespace
}  // namespace farcache::policy
