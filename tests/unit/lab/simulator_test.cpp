#include "lab/sim/simulator.h"

#include <cmath>

#include <gtest/gtest.h>

#include "lab/sim/workload.h"
#include "lab/zipf.h"
#include "listed_trace.h"

namespace farcache::lab {
namespace {

// 2+1 over three backends that are 10, 20 and 100 ms from the only site.
Scenario three_backends() {
  return {.topology = {{"home"}, {{"a", "a", {10}}, {"b", "b", {20}}, {"c", "c", {100}}}},
          .data_chunks = 2,
          .parity_chunks = 1,
          .chunk_bytes = 100,
          .decode_ms = 0};
}

double mean_over_sites(const Scenario& scenario, const Workload& workload, const char* policy,
                       std::uint64_t cache_chunks = kPaperCacheChunks) {
  const auto results = simulate(scenario, *generate(workload), {{policy, cache_chunks * kMiB}});
  double sum = 0;
  for (const Measurement& result : results.value()) sum += result.mean_ms;
  return sum / static_cast<double>(results->size());
}

TEST(Zipf, DrawsInProportion) {
  for (const double exponent : {0.0, 0.75, 1.0, 2.0}) {
    ZipfSampler sampler(5, exponent, 1);
    std::vector<double> drawn(5);
    for (int draw = 0; draw < 100'000; ++draw) drawn.at(sampler.next()) += 1e-5;
    double weights = 0;
    for (int rank = 1; rank <= 5; ++rank) weights += std::pow(rank, -exponent);
    for (int rank = 1; rank <= 5; ++rank) {
      EXPECT_NEAR(drawn[rank - 1], std::pow(rank, -exponent) / weights, 0.005) << exponent;
    }
  }
}

TEST(Simulator, CountsColdMissesAndPercentiles) {
  for (const char* policy : {"lru", "optimal"}) {
    const Measurement result =
        replay_listed(three_backends(), {policy, 200}, std::vector<TraceRecord>(50, {.key = 1}));
    EXPECT_EQ(result.requests, 50);
    EXPECT_DOUBLE_EQ(result.mean_ms, 20.0 / 50);
    EXPECT_DOUBLE_EQ(result.object_hit_ratio, 0.98);
    EXPECT_EQ(result.p95_ms, 0);
    EXPECT_EQ(result.p99_ms, 20);
  }
}

TEST(Simulator, CutsObjectsIntoStripes) {
  // Two full stripes, and a last one of two chunks of 3 bytes.
  const std::vector<TraceRecord> twice(2, {.key = 1, .size_bytes = 405});
  EXPECT_EQ(replay_listed(three_backends(), {"lru", 406}, twice).chunks, 12);
  EXPECT_EQ(replay_listed(three_backends(), {"lru", 406}, twice).cached_chunks, 6);
  EXPECT_EQ(replay_listed(three_backends(), {"lru", 405}, twice).cached_chunks, 0);
  Scenario copies = three_backends();
  copies.small_object_bytes = 405;
  EXPECT_EQ(replay_listed(copies, {"lru", 405}, twice).cached_chunks, 1);
}

TEST(Simulator, AWriteOrANewSizeIsAMiss) {
  const TraceRecord read{.key = 1, .size_bytes = 50};
  const std::vector<TraceRecord> records = {
      read, read, {.key = 1, .operation = Operation::kReplace}, read, {1, 60}};
  for (const char* policy : {"lru", "optimal"}) {
    EXPECT_EQ(replay_listed(three_backends(), {policy, 999}, records).object_hit_ratio, 0.25);
  }
}

TEST(Simulator, FailuresAndSlowdownsChangeTheRead) {
  const std::vector<TraceRecord> records(4, {.key = 1});
  Scenario scenario = three_backends();
  scenario.slowed = {"a"};
  scenario.slowed_from_request = 2;
  EXPECT_EQ(replay_listed(scenario, {"none", 0}, records).mean_ms, (20 + 40) / 2);
  scenario.failed = {"B"};
  EXPECT_EQ(replay_listed(scenario, {"none", 0}, records).mean_ms, 100);

  ListedTrace trace(records);
  scenario.failed = {"a", "b"};
  EXPECT_TRUE(simulate(scenario, trace, {{"none", 0}}).is(Code::kInvalid));
}

TEST(Simulator, DecodesAreCharged) {
  // Two placements in three put a data chunk on the failed backend.
  Scenario scenario = three_backends();
  scenario.failed = {"c"};
  scenario.decode_ms = 30;
  EXPECT_NEAR(mean_over_sites(scenario, {0, 100'000, 20'000}, "none"), 20 + 30 * 2.0 / 3, 1);
}

TEST(Simulator, JitterKeepsTheMeanOfOneFetchAndStretchesItsTail) {
  const Scenario scenario{.topology = {{"home"}, {{"a", "a", {100}}}},
                          .data_chunks = 1,
                          .parity_chunks = 0,
                          .jitter = 0.2};
  const Measurement result = replay_listed(scenario, {"none", 0}, std::vector<TraceRecord>(20'000));
  EXPECT_NEAR(result.mean_ms, 100, 1);
  EXPECT_NEAR(result.p95_ms, 100 * std::exp(1.645 * 0.2 - 0.02), 2);
}

// Averaged over seeds, because the places of a few hot objects move each run by some percent.
TEST(Simulator, GivesTheComputedMeansOfThePapersSetting) {
  using enum policy::ReadMode;
  using enum policy::PlacementMode;
  constexpr int kSeeds = 8;
  for (const auto& [read, placement, none_ms, optimal_ms] : {std::tuple(kData, kSpread, 758, 562),
                                                             {kFastest, kSpread, 551, 404},
                                                             {kFastest, kNear, 213, 161}}) {
    double none = 0;
    double optimal = 0;
    for (std::uint64_t seed = 1; seed <= kSeeds; ++seed) {
      const Scenario scenario{.read = read, .placement = placement, .seed = seed};
      const Workload workload{.requests = 30'000, .seed = seed};
      none += mean_over_sites(scenario, workload, "none") / kSeeds;
      optimal += mean_over_sites(scenario, workload, "optimal") / kSeeds;
    }
    EXPECT_NEAR(none / none_ms, 1, 0.015);
    EXPECT_NEAR(optimal / optimal_ms, 1, 0.015);
  }
}

TEST(Simulator, OnlineAndAdaptiveAreWithinThreePercentOfOptimal) {
  for (const auto read : {policy::ReadMode::kData, policy::ReadMode::kFastest}) {
    const Workload workload{.requests = 30'000};
    const double optimal = mean_over_sites({.read = read}, workload, "optimal");
    for (const char* policy : {"online", "adaptive"}) {
      EXPECT_LT(mean_over_sites({.read = read}, workload, policy), 1.03 * optimal) << policy;
    }
  }
}

TEST(Simulator, AdaptiveFollowsARegionThatSlowsDown) {
  const Scenario scenario{.sites = {"victoria"},
                          .read = policy::ReadMode::kData,
                          .slowed = {"oregon"},
                          .slowed_by = 30,
                          .slowed_from_request = 20'000,
                          .warmup_requests = 22'000};
  const Workload workload{.requests = 40'000};
  EXPECT_LT(mean_over_sites(scenario, workload, "adaptive"),
            1.04 * mean_over_sites(scenario, workload, "optimal"));
}

}  // namespace
}  // namespace farcache::lab
