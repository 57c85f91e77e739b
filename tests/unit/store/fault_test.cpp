// Random workloads under random faults, checked against a model.
//
// FARCACHE_SEEDS=10000 runs more seeds, and FARCACHE_SEED=N replays one.
#include <cstdlib>

#include <fmt/core.h>
#include <gtest/gtest.h>

#include "store/cluster/heartbeat.h"
#include "unit/store/model.h"

namespace farcache::store::sim {
namespace {

constexpr int kWriters = 3;
constexpr int kKeysPerWriter = 2;
constexpr int kWritesEach = 8;

std::string key_numbered(std::uint64_t number) { return "key-" + std::to_string(number); }

class Storm {
 public:
  explicit Storm(std::uint64_t seed) : world_(seed, 4, 2) {
    StoreOptions& options = world_.options;
    options.coding.data = 2 + static_cast<int>(world_.below(3));
    options.coding.chunk_size = world_.chance(0.2) ? 20 * kKiB : kKiB;
    options.coding.small_object = world_.chance(0.5) ? 500 : 0;
    if (world_.chance(0.3)) options.coding.placement = policy::PlacementMode::kNear;
    if (world_.chance(0.3)) options.read.mode = policy::ReadMode::kData;
    options.read.read_ahead = world_.chance(0.5) ? 1 : kMiB;
    options.cache.size = world_.below(3) * 8 * options.coding.chunk_size;
    options.maintenance.abandon_uploads_after = 1h;
    if (world_.chance(0.3)) options.maintenance.repair_interval = 3s;
    for (Disk& disk : world_.disks) disk.latency_ms = static_cast<double>(1 + world_.below(150));
    backends_fail_ = world_.chance(0.7);
  }

  // What went wrong.
  std::vector<std::string> run() {
    expect(world_.run(world_.tool().store().create_bucket(kBucket, {})), "creating the bucket");
    rage();
    if (world_.chance(0.3)) recover_catalog();
    heal();
    collect_everything();

    world_.wipe("z" + std::to_string(world_.below(2)));
    recover_catalog();
    heal();
    world_.wipe("z" + std::to_string(2 + world_.below(2)));
    verify("after a second zone was lost");
    return failures_;
  }

  [[nodiscard]] std::uint64_t history_hash() const { return world_.history_hash; }
  int acknowledged = 0;
  int crashes = 0;

 private:
  template <typename T>
  void expect(const Result<T>& result, const std::string& what) {
    if (!result) failures_.push_back(what + ": " + result.error().message);
  }
  void expect_clean(const Result<Report>& report, const std::string& what) {
    expect(report, what);
    if (report && report->problem_count > 0) failures_.push_back(what + ": " + report->summary());
  }

  // Clients, maintenance and faults, all at once. It ends with every process killed.
  void rage() {
    if (backends_fail_) {
      const double share = world_.chance(0.5) ? 0.01 : 0.05;
      world_.faults = {2 * share, share / 5, share, share, share / 2};
    }
    std::vector<Task<bool>> actors;
    actors.reserve(kWriters);
    for (int writer = 0; writer < kWriters; ++writer) actors.push_back(keep_writing(writer));
    for (int reader = 0; reader < 2; ++reader) actors.push_back(keep_reading());
    actors.push_back(keep_maintaining(2, true));
    actors.push_back(keep_maintaining(3, false));
    actors.push_back(keep_breaking());
    world_.run(all_of(std::move(actors)));
    for (Process* process : slots_) {
      if (process != nullptr) process->crash();
    }
    world_.faults = {};
    for (Disk& disk : world_.disks) disk.state = DiskState::kUp;
    world_.stop_all();
    world_.skip(kHeartbeatLease);
  }

  // Slots 0 and 1 are frontends and the others tools. A crashed process is replaced.
  Task<Process*> process_in(std::size_t slot) {
    while (slots_[slot] == nullptr || slots_[slot]->crashed()) {
      crashes += slots_[slot] != nullptr ? 1 : 0;
      Process& process = world_.open();
      Task<Result<>> starting =
          slot < 2 ? process.store().start() : prepare_for_jobs(process.maintenance());
      expect(co_await std::move(starting), "starting");
      if (world_.chance(0.8)) process.crash_after(1 + world_.below(300));
      if (slots_[slot] != nullptr && !slots_[slot]->crashed()) co_return &process;
      slots_[slot] = &process;
    }
    co_return slots_[slot];
  }

  // With healthy backends, only a crash excuses a failure.
  [[nodiscard]] bool excused(const Process& process, const Error& error) const {
    return process.crashed() ||
           (backends_fail_ && error.code != Code::kConflict && error.code != Code::kInternal);
  }

  std::string random_contents() {
    const std::uint64_t stripe = world_.options.coding.chunk_size * world_.options.coding.data;
    const std::array sizes{std::uint64_t{0}, world_.below(600), stripe, world_.below(stripe),
                           world_.below(4 * stripe)};
    return contents_of(world_.random(), sizes.at(world_.below(sizes.size())));
  }

  Task<Result<>> copy_over(Process& process, std::string key, bool& began) {
    const std::string from = key_numbered(world_.below(kWriters * kKeysPerWriter));
    const Result<OpenObject> source =
        co_await process.store().open_object(kBucket, from, nullptr, Freshness::kLatest);
    if (!source) co_return ok();
    catalog::Object copy = *source->object;
    copy.etag = model_.begin(key, model_.contents(copy));
    copy.key = std::move(key);
    began = true;
    co_await world_.sleep(random_pause());
    const catalog::Condition none;
    const std::vector<catalog::Repair> whole;
    co_return co_await process.store().put_object(copy, none, whole);
  }

  Duration random_pause() {
    return world_.chance(0.15) ? from_ms(static_cast<double>(world_.below(4000))) : 0s;
  }

  Task<> write_once(Process& process, std::string key) {
    const std::uint64_t kind = world_.below(10);
    Write write{.key = key, .contents = random_contents(), .pause = random_pause()};
    const bool never_shows = kind == 0 || kind == 1;
    bool began = kind != 2 && kind != 3;
    if (began)
      write.etag = model_.begin(key, kind >= 8 ? std::nullopt : std::optional(write.contents));
    if (never_shows) model_.end(key, Model::Fate::kRefused);
    if (kind == 0) write.condition.etags = {"no such version"};

    Result<> result;
    if (kind == 1 || kind == 4) {
      result = co_await put_in_parts(process, write, kind == 4);
    } else if (!began) {
      result = co_await copy_over(process, key, began);
    } else if (kind >= 8) {
      result = co_await process.store().delete_object(kBucket, key, write.condition);
    } else {
      result = co_await put(process, write);
    }
    if (!began || never_shows) co_return;
    if (result && !process.crashed()) {
      model_.end(key, Model::Fate::kAcknowledged);
      ++acknowledged;
    } else if (!result && !excused(process, result.error())) {
      expect(result, "writing " + key);
    }
  }

  Task<bool> keep_writing(int writer) {
    for (int count = 0; count < kWritesEach; ++count) {
      Process* process = co_await process_in(world_.below(2));
      co_await write_once(*process,
                          key_numbered(writer * kKeysPerWriter + world_.below(kKeysPerWriter)));
    }
    --writers_left_;
    co_return true;
  }

  Task<bool> keep_reading() {
    while (writers_left_ > 0) {
      Process* process = co_await process_in(world_.below(2));
      const std::string key = key_numbered(world_.below(kWriters * kKeysPerWriter));
      const RangeChooser choose = [lot = world_.random()](const catalog::Object& object) {
        if (object.size == 0 || lot % 2 == 0) return ByteRange{0, object.size};
        const std::uint64_t offset = (lot >> 8) % object.size;
        return ByteRange{offset, 1 + (lot >> 32) % (object.size - offset)};
      };
      const std::size_t floor = model_.last_acknowledged(key);
      const Result<Got> got = co_await get(*process, key, choose, random_pause());
      if (got || got.is(Code::kNoSuchKey) || !excused(*process, got.error()))
        note(model_.judge(key, floor, got));
      co_await world_.sleep(300ms);
    }
    co_return true;
  }

  Task<Result<Report>> random_job(Maintenance& maintenance) {
    const JobOptions options;
    const std::uint64_t kind = world_.below(6);
    if (kind == 0) return scrub(maintenance, options, false);
    if (kind == 1) return rebalance(maintenance, options);
    if (kind == 2) return drain(maintenance, options, world_.disks.back().name);
    return repair(maintenance, options, true);
  }

  Task<bool> keep_maintaining(std::size_t slot, bool collects) {
    const JobOptions options;
    while (writers_left_ > 0) {
      Process* process = co_await process_in(slot);
      Task<Result<Report>> job = collects ? collect_garbage(process->maintenance(), options, 0s)
                                          : random_job(process->maintenance());
      const Result<Report> report = co_await std::move(job);
      if (!backends_fail_ && !process->crashed()) {
        expect(report, "maintenance");
        if (report && report->count("stripes_lost") > 0) note("maintenance: " + report->summary());
      }
      co_await world_.sleep(1500ms);
    }
    co_return true;
  }

  // Zones come and go. Stored bytes are damaged on one disk only, as a write with K+1 chunks
  // allows.
  Task<bool> keep_breaking() {
    Disk& victim = world_.disks[world_.below(world_.disks.size())];
    const std::string zone = "z" + std::to_string(world_.below(4));
    while (backends_fail_ && writers_left_ > 0) {
      co_await world_.sleep(from_ms(static_cast<double>(world_.below(3000))));
      world_.set_zone(
          zone, world_.chance(0.6) ? DiskState::kUp : static_cast<DiskState>(world_.below(5)));
      if (victim.files.empty()) continue;
      const auto pick = [&] {
        return std::next(victim.files.begin(), static_cast<int>(world_.below(victim.files.size())));
      };
      const auto file = pick();
      const std::uint64_t kind = world_.below(3);
      if (kind == 0 && !file->second.empty())
        file->second[world_.below(file->second.size())] ^= 0x10;
      if (kind == 1) std::swap(file->second, pick()->second);
      if (kind == 2) victim.files.erase(file);
    }
    co_return true;
  }

  void note(const std::string& failure) {
    if (!failure.empty()) failures_.push_back(failure);
  }

  void verify(const std::string& when) {
    Process& process = world_.tool();
    for (int number = 0; number < kWriters * kKeysPerWriter; ++number) {
      const std::string key = key_numbered(number);
      const std::string failure =
          model_.judge(key, model_.last_acknowledged(key), world_.run(get(process, key)));
      if (!failure.empty()) note(fmt::format("{}: {}", when, failure));
    }
    world_.stop_all();
  }

  void heal() {
    verify("before repair");
    expect(world_.run(cancel_drain(world_.open().maintenance(), {}, world_.disks.back().name)),
           "cancelling");
    Maintenance& maintenance = world_.tool().maintenance();
    expect(world_.run(scrub(maintenance, {}, true)), "scrub");
    expect_clean(world_.run(repair(maintenance, {}, true)), "repair");
    expect_clean(world_.run(scrub(maintenance, {}, true)), "scrub after repair");
  }

  // Afterwards the backends hold the live blobs' chunks and no others.
  void collect_everything() {
    Maintenance& maintenance = world_.tool().maintenance();
    world_.skip(2h);
    for (int pass = 0; pass < 2; ++pass)
      expect_clean(world_.run(collect_garbage(maintenance, {}, 0s)), "gc");
    std::size_t needed = 0;
    const std::vector<catalog::StoredBlob> blobs =
        maintenance.cluster.catalog->blobs().scan({}, 1000).value();
    for (const catalog::StoredBlob& stored : blobs) {
      if (stored.released) note("a released blob outlived gc");
      needed += stored.blob.locations.size();
    }
    if (world_.count_files("/chunks/") != needed) {
      note("gc left " + std::to_string(world_.count_files("/chunks/")) + " chunks, not " +
           std::to_string(needed));
    }
    verify("after gc");
  }

  void recover_catalog() {
    world_.stop_all();
    world_.lose_catalog();
    expect(world_.run(recover(world_.tool().maintenance(), {}, {})), "recover");
    verify("after recovery");
  }

  World world_;
  Model model_;
  bool backends_fail_ = false;
  int writers_left_ = kWriters;
  std::array<Process*, 4> slots_{};
  std::vector<std::string> failures_;
};

std::optional<std::uint64_t> number_from_environment(const char* name) {
  const char* text = std::getenv(name);
  return text == nullptr ? std::nullopt : parse_integer<std::uint64_t>(text);
}

TEST(Faults, NoAcknowledgedWriteIsLostAndNoReadIsWrong) {
  const std::optional<std::uint64_t> only = number_from_environment("FARCACHE_SEED");
  const std::uint64_t first = only.value_or(1);
  const std::uint64_t count = number_from_environment("FARCACHE_SEEDS").value_or(only ? 1 : 300);
  std::uint64_t acknowledged = 0;
  std::uint64_t crashes = 0;
  for (std::uint64_t seed = first; seed < first + count; ++seed) {
    Storm storm(seed);
    const std::vector<std::string> failures = storm.run();
    EXPECT_TRUE(failures.empty()) << "FARCACHE_SEED=" << seed << ": "
                                  << testing::PrintToString(failures);
    acknowledged += storm.acknowledged;
    crashes += storm.crashes;
  }
  std::printf("%ju seeds, %ju acknowledged writes, %ju crashes\n", count, acknowledged, crashes);
  if (only) return;
  // A storm in which nothing succeeds, or nothing breaks, would show nothing.
  EXPECT_GT(acknowledged, 8 * count);
  EXPECT_GT(crashes, count);
}

TEST(Faults, ASeedReplaysExactly) {
  const auto history_of = [](std::uint64_t seed) {
    Storm storm(seed);
    storm.run();
    return storm.history_hash();
  };
  for (std::uint64_t seed = 1; seed <= 3; ++seed) EXPECT_EQ(history_of(seed), history_of(seed));
  EXPECT_NE(history_of(1), history_of(2));
}

}  // namespace
}  // namespace farcache::store::sim
