// Ranges, writes and the two tiers.
#include "lab/sim/frontend.h"

#include <map>
#include <set>

#include <fmt/core.h>
#include <gmock/gmock.h>

#include "lab/sim/event_reader.h"
#include "listed_trace.h"

namespace farcache::lab {
namespace {

using testing::ElementsAre;

// 2+1 with chunks of 1 MiB, all 10 ms away.
Scenario even_backends() {
  return {.topology = {{"home"}, {{"a", "a", {10}}, {"b", "b", {10}}, {"c", "c", {10}}}},
          .data_chunks = 2,
          .parity_chunks = 1,
          .decode_ms = 0,
          .disk_ms = 1};
}

TraceRecord whole(std::uint64_t key = 1, std::uint64_t size = 2 * kMiB) { return {key, size}; }

TraceRecord part(std::uint64_t offset, std::uint64_t length, std::uint64_t size = 2 * kMiB) {
  return {.key = 1, .size_bytes = size, .range = {offset, length}};
}

TraceRecord change(Operation operation, std::uint64_t size = 2 * kMiB) {
  return {.key = 1, .size_bytes = size, .operation = operation};
}

Measurement replay_even(const CacheChoice& cache, std::vector<TraceRecord> records) {
  return replay_listed(even_backends(), cache, std::move(records));
}

// Holds up to `most` chunks of everything. Notes each call, with items named a, b, ... as they
// come.
class Listener final : public policy::Policy {
 public:
  Listener(int most, std::vector<std::string>& heard) : most_(most), heard_(heard) {}

  void access(const policy::Request& request, std::vector<policy::Decision>& decisions) override {
    take("read", request, decisions);
  }
  void offer(const policy::Request& request, std::vector<policy::Decision>& decisions) override {
    take("offer", request, decisions);
  }
  void erase(policy::ItemId item) override {
    heard_.push_back(fmt::format("erase {}", name(item)));
  }
  void resize(std::uint64_t, std::vector<policy::Decision>&) override {}

 private:
  char name(policy::ItemId item) {
    return names_.try_emplace(item, static_cast<char>('a' + names_.size())).first->second;
  }
  void take(std::string_view verb, const policy::Request& request,
            std::vector<policy::Decision>& decisions) {
    heard_.push_back(fmt::format("{} {} {}x{} {}ms", verb, name(request.item),
                                 request.data_chunks(), request.chunk_bytes,
                                 request.latency_ms[0]));
    decisions.push_back({request.item, std::min(most_, request.data_chunks())});
  }

  int most_;
  std::vector<std::string>& heard_;
  std::map<policy::ItemId, char> names_;
};

struct Overheard {
  std::vector<std::string> memory;
  std::vector<std::string> disk;
  Measurement result;
};

Overheard overhear(int in_memory, int on_disk, std::vector<TraceRecord> records,
                   const Scenario& scenario = even_backends()) {
  Overheard heard;
  const CacheChoice cache{"listener", kGiB, kGiB};
  const Network network = Network::build(scenario).value();
  SimulatedFrontend frontend(
      scenario, network, 0, cache,
      {{cache, Medium::kMemory}, std::make_unique<Listener>(in_memory, heard.memory)},
      SimulatedTier({cache, Medium::kDisk}, std::make_unique<Listener>(on_disk, heard.disk)));
  ListedTrace trace(std::move(records));
  EventReader reader(scenario, network, trace);
  frontend.replay(reader.next_batch().value());
  heard.result = frontend.measure();
  return heard;
}

TEST(Tiers, HearTheSameRequestsAtTheirOwnCharges) {
  const Overheard heard = overhear(1, 2, {whole(), whole(), whole(2, 10)});
  EXPECT_THAT(heard.memory,
              ElementsAre("read a 2x1048576 10ms", "read a 2x1048576 10ms", "read b 2x512 10ms"));
  EXPECT_THAT(heard.disk,
              ElementsAre("read a 2x1049088 10ms", "read a 2x1049088 10ms", "read b 2x2048 10ms"));
  EXPECT_EQ(heard.result.cached_chunks, 2);
  EXPECT_EQ(heard.result.disk_chunks, 1);
  EXPECT_EQ(heard.result.origin_bytes, 2 * kMiB + 10);
  EXPECT_EQ(heard.result.mean_ms, (10 + 1 + 10) / 3.0);
}

TEST(Tiers, TheDiskHoldsWhatItsBudgetLeaves) {
  // Two stripes are 4 MiB and their checksums.
  const std::vector<TraceRecord> records = {whole(1), whole(2), whole(1), whole(2), whole(2)};
  for (const char* policy : {"lru", "optimal"}) {
    const Measurement result = replay_even({policy, 2 * kMiB, 4500 * kKiB}, records);
    EXPECT_EQ(result.cached_chunks, 6) << policy;
    EXPECT_EQ(result.disk_chunks, policy == std::string("lru") ? 4 : 2);
  }
  EXPECT_EQ(replay_even({"lru", 0, 4200 * kKiB}, records).disk_chunks, 2);
}

TEST(Ranges, PiecesShareTheirRangesLatency) {
  // 64 KiB in all, across the end of the first chunk.
  const Overheard heard = overhear(1, 1, {part(kMiB - 20 * kKiB, 40 * kKiB), part(kMiB + 5, 1)});
  EXPECT_THAT(heard.memory,
              ElementsAre("read a 1x16384 2.5ms", "read b 1x16384 2.5ms", "read c 1x16384 2.5ms",
                          "read d 1x16384 2.5ms", "read c 1x16384 10ms"));
  EXPECT_EQ(heard.disk.back(), "read c 1x16448 10ms");
  EXPECT_EQ(heard.result.chunks, 3);
  EXPECT_EQ(heard.result.cached_chunks, 1);
  EXPECT_EQ(heard.result.origin_bytes, 64 * kKiB);
  EXPECT_EQ(heard.result.mean_ms, 5);
}

TEST(Ranges, ACoarsePieceServesAFineRangeButNotTheOtherWay) {
  const Measurement result = replay_even(
      {"lru", kGiB}, {part(0, 16 * kKiB), part(0, 300'000), part(70'000, 10), part(0, 400'000)});
  EXPECT_EQ(result.chunks, 4);
  EXPECT_EQ(result.cached_chunks, 1);
  EXPECT_EQ(result.origin_bytes, (16 + 5 * 64 + 2 * 64) * kKiB);
}

TEST(Ranges, AllAreLookedUpBeforeAnyIsEvicted) {
  const Measurement result =
      replay_even({"lru", 16 * kKiB}, {part(16 * kKiB, 1), part(0, 32 * kKiB)});
  EXPECT_EQ(result.origin_bytes, 32 * kKiB);
}

TEST(Ranges, OnlyATierWithAllOfAStripeHearsThatItServed) {
  const Overheard heard = overhear(1, 2, {whole(), part(kMiB - 1, 2)});
  EXPECT_THAT(heard.memory, ElementsAre("read a 2x1048576 10ms"));
  EXPECT_THAT(heard.disk, ElementsAre("read a 2x1049088 10ms", "read a 2x1049088 10ms"));
  EXPECT_EQ(heard.result.cached_chunks, 2);
  EXPECT_EQ(heard.result.disk_chunks, 1);

  const Overheard half = overhear(1, 1, {whole(), part(kMiB - 1, 2)});
  EXPECT_THAT(half.memory, ElementsAre("read a 2x1048576 10ms", "read b 1x16384 10ms"));
  EXPECT_EQ(half.result.cached_chunks, 1);
}

TEST(Ranges, AreCutByStripe) {
  // Half of the first stripe, all of the second, and a byte of the third.
  const Overheard heard = overhear(0, 1, {part(kMiB, 3 * kMiB + 1, 6 * kMiB)});
  EXPECT_THAT(heard.memory,
              ElementsAre("read a 2x1048576 10ms", "read b 2x1048576 10ms", "read c 1x16384 10ms"));
  EXPECT_EQ(heard.result.requests, 1);
  EXPECT_EQ(heard.result.origin_bytes, 4 * kMiB + 16 * kKiB);
}

TEST(Ranges, WithNoCacheFetchOnlyTheirBlocks) {
  const std::vector<TraceRecord> records = {part(0, 300'000)};
  EXPECT_EQ(replay_even({"none", kGiB, kGiB}, records).origin_bytes, 19 * 16 * kKiB);
  EXPECT_EQ(replay_even({"lru", 0}, records).origin_bytes, 19 * 16 * kKiB);
  EXPECT_EQ(replay_even({"lru", 0, kGiB}, records).origin_bytes, 5 * 64 * kKiB);
}

TEST(Ranges, OfAFailedBackendAreDecoded) {
  Scenario scenario = even_backends();
  scenario.failed = {"a"};
  scenario.decode_ms = 5;
  std::set<std::pair<double, std::uint64_t>> costs;
  for (TraceRecord record = part(0, 1); record.key < 12; ++record.key) {
    const Measurement result = replay_listed(scenario, {"none", 0}, {record});
    costs.emplace(result.mean_ms, result.origin_bytes);
  }
  EXPECT_THAT(costs, ElementsAre(std::pair(10, 16 * kKiB), std::pair(15, 32 * kKiB)));
}

TEST(Ranges, AResponseCutShortEndsWithItsStripe) {
  TraceRecord record = whole(1, 20 * kMiB);
  record.sent_bytes = 2 * kMiB + 1;
  EXPECT_EQ(replay_even({"none", 0}, {record}).origin_bytes, 4 * kMiB);
}

TEST(Ranges, MayCountFromTheEndOrFollowTheLast) {
  TraceRecord tail = part(0, 100);
  tail.range.from = TraceRange::From::kEnd;
  EXPECT_EQ(replay_even({"lru", kGiB}, {part(2 * kMiB - 1, 1), tail}).cached_chunks, 1);
  TraceRecord next = part(0, 2 * kMiB, 6 * kMiB);
  next.range.from = TraceRange::From::kUnknown;
  EXPECT_EQ(replay_even({"lru", kGiB}, {next, next, next, next}).origin_bytes, 6 * kMiB);
}

TEST(Writes, OfferTheNewVersionAndThenEraseOneThatWasRead) {
  const TraceRecord put = change(Operation::kWrite, 2 * kMiB + 2);
  const TraceRecord get = whole(1, 2 * kMiB + 2);
  const Overheard heard = overhear(2, 2, {put, put, get, put});
  EXPECT_THAT(heard.memory,
              ElementsAre("offer a 2x1048576 10ms", "offer b 2x512 10ms", "offer c 2x1048576 10ms",
                          "offer d 2x512 10ms", "read c 2x1048576 10ms", "read d 2x512 10ms",
                          "offer e 2x1048576 10ms", "offer f 2x512 10ms", "erase c", "erase d"));
  EXPECT_EQ(heard.disk.size(), heard.memory.size());
  EXPECT_EQ(heard.result.requests, 1);
  EXPECT_EQ(heard.result.origin_bytes, 0);
}

TEST(Writes, CopiesAndDeletesEraseOnlyTheStripesThatATierHolds) {
  Scenario unoffered = even_backends();
  unoffered.cache_writes = false;
  for (const auto& [operation, scenario] : {std::pair(Operation::kReplace, even_backends()),
                                            {Operation::kDelete, even_backends()},
                                            {Operation::kWrite, unoffered}}) {
    const Overheard heard =
        overhear(0, 2, {part(0, 1), whole(), change(operation), part(0, 1)}, scenario);
    EXPECT_THAT(heard.disk, ElementsAre("read a 1x16448 10ms", "read b 2x1049088 10ms", "erase b",
                                        "read c 1x16448 10ms"));
    EXPECT_THAT(heard.memory,
                ElementsAre("read a 1x16384 10ms", "read b 2x1048576 10ms", "read c 1x16384 10ms"));
  }
}

TEST(Optimal, HoldsThePiecesAndStripesThatRangesRepeat) {
  const TraceRecord hot = part(5 * kMiB, 100, 6 * kMiB);
  const TraceRecord warm = part(0, 100, 6 * kMiB);
  const TraceRecord stripe = part(2 * kMiB, 2 * kMiB, 6 * kMiB);
  const std::vector<TraceRecord> records = {warm, hot, stripe, warm, hot, stripe, hot};
  EXPECT_EQ(replay_even({"optimal", 16 * kKiB}, records).cached_chunks, 2);
  EXPECT_EQ(replay_even({"optimal", 32 * kKiB}, records).cached_chunks, 3);
  EXPECT_EQ(replay_even({"optimal", 2 * kMiB + 32 * kKiB}, records).cached_chunks, 5);
}

TEST(Optimal, KeepsWrittenVersionsInOneRoom) {
  const TraceRecord put = change(Operation::kWrite);
  EXPECT_EQ(replay_even({"optimal", 2 * kMiB}, {put, whole(), put, whole()}).origin_bytes, 0);
  EXPECT_EQ(replay_even({"optimal", 2 * kMiB}, {put, part(0, 1), part(kMiB, 1)}).origin_bytes, 0);
}

}  // namespace
}  // namespace farcache::lab
