#include <thread>

#include <gmock/gmock.h>

#include "admin/access_log.h"
#include "admin/history.h"
#include "admin/request_log.h"
#include "admin/request_stats.h"

namespace farcache::admin {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;

constexpr WallTime kNoon = WallTime(1'700'049'600s);

TEST(AccessLogLine, HasTheFieldsOfS3AndKeepsTheClientsTextInThem) {
  const api::RequestRecord request{.request_id = "ID1",
                                   .operation = "GetObject",
                                   .method = "GET",
                                   .bucket = "photos",
                                   .key = "a b/\"c\"\n",
                                   .access_key = "AK",
                                   .remote_address = "::1",
                                   .user_agent = "x\" \r\ny",
                                   .status = 206,
                                   .bytes_sent = 10,
                                   .object_size = 99,
                                   .range = ByteRange{20, 10},
                                   .started = kNoon,
                                   .first_byte = 7ms,
                                   .total = 12ms};
  EXPECT_EQ(
      access_log_line(request),
      "farcache photos [15/Nov/2023:12:00:00 +0000] ::1 AK ID1 REST.GET.OBJECT a%20b/%22c%22%0A "
      "\"GET /photos/a%20b/%22c%22%0A HTTP/1.1\" 206 - 10 99 12 7 \"-\" \"x? ??y\" - "
      "bytes=20-29\n");
  EXPECT_THAT(access_log_line({.operation = "PutObject", .status = 200, .object_size = 99}),
              testing::EndsWith(" 200 - - 99 0 0 \"-\" \"-\" - -\n"));
}

TEST(AccessLog, CountsTheLinesThatAFullDiskLoses) {
  AccessLog log;
  ASSERT_TRUE(log.open("/dev/full"));
  for (int i = 0; i < 3; ++i) log.record({.operation = "GetObject"});
  for (int i = 0; i < 6000 && log.lost_lines() < 3; ++i) std::this_thread::sleep_for(10ms);
  EXPECT_EQ(log.lost_lines(), 3U);
}

TEST(Allowance, GivesABurstAndThenAPace) {
  Allowance allowance(1s, 3);
  for (int i = 0; i < 3; ++i) EXPECT_EQ(allowance.take(kNoon), 0U);
  for (int i = 0; i < 5; ++i) EXPECT_FALSE(allowance.take(kNoon));
  EXPECT_EQ(allowance.take(kNoon + 1s), 5U);
  EXPECT_FALSE(allowance.take(kNoon + 1s));
}

TEST(RequestStats, LosesNoCountAcrossThreads) {
  RequestStats stats;
  const auto work = [&stats] {
    for (int i = 0; i < 5000; ++i) {
      stats.record({.operation = "op" + std::to_string(i % 50), .status = 200, .total = 5ms});
    }
  };
  std::array<std::jthread, 4> threads;
  for (std::jthread& thread : threads) thread = std::jthread(work);
  for (std::jthread& thread : threads) thread.join();
  ASSERT_EQ(stats.totals().size(), 50U);
  for (const OperationTotals& totals : stats.totals()) {
    EXPECT_THAT(totals.by_status, ElementsAre(std::pair(200, 400U)));
    EXPECT_EQ(totals.total.counts[1], 400U);  // A bound belongs to its own bucket.
    EXPECT_DOUBLE_EQ(totals.total.sum_s, 2);
  }
}

TEST(History, KeepsItsSpanInBoundedSteps) {
  History history(1h);
  for (std::uint64_t second = 0; second <= 10'000; ++second) {
    history.add(kNoon + std::chrono::seconds(second), {.stripes = 2 * second});
  }
  EXPECT_NEAR(static_cast<double>(history.intervals().size()), History::kSteps, 1);
  EXPECT_NEAR(to_seconds(history.whole().length), 3600, 60);
  EXPECT_EQ(history.intervals().front().stripes, 120U);
  EXPECT_EQ(history.intervals().back().end, kNoon + 10'000s);

  history.add(kNoon, {.stripes = 20'001});
  EXPECT_EQ(history.whole().stripes, 0U);
}

}  // namespace
}  // namespace farcache::admin
