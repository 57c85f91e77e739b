#include "backend/latency_model.h"

#include <gmock/gmock.h>

#include "base/units.h"

namespace farcache::backend {
namespace {

// Transfers at a round trip of `round_trip_ms` plus 40 ms a MiB.
void observe_sizes(LatencyModel& model, double round_trip_ms, int rounds) {
  for (int round = 0; round < rounds; ++round) {
    for (const std::uint64_t bytes : {std::uint64_t{64}, kMiB, 256 * kKiB}) {
      model.observe(bytes, round_trip_ms + 40 * static_cast<double>(bytes) / kMiB, Instant());
    }
  }
}

TEST(LatencyModel, TakesSizeIntoAccount) {
  LatencyModel model;
  observe_sizes(model, 100, 20);
  EXPECT_NEAR(model.expected_ms(0), 100, 1);
  EXPECT_NEAR(model.expected_ms(kMiB), 140, 1);
  EXPECT_NEAR(model.expected_ms(2 * kMiB), 180, 2);
}

TEST(LatencyModel, ShrugsOffAStallAndFollowsAShift) {
  LatencyModel model;
  observe_sizes(model, 100, 20);
  model.observe(kMiB, 5000, Instant());
  EXPECT_LT(model.expected_ms(kMiB), 160);
  observe_sizes(model, 600, 6);
  EXPECT_NEAR(model.expected_ms(kMiB), 640, 64);
  observe_sizes(model, 20, 12);
  EXPECT_NEAR(model.expected_ms(kMiB), 60, 15);
}

TEST(LatencyModel, IgnoresTheHandshakeOfTheFirstRequest) {
  LatencyModel model;
  model.observe(64, 400, Instant());
  model.observe(64, 100, Instant());
  EXPECT_EQ(model.expected_ms(64), 100);
}

}  // namespace
}  // namespace farcache::backend
