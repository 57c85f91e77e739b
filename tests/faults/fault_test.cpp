// Random workloads under random faults and an operator's slips, checked against a model.
//
// FARCACHE_SEEDS=10000 runs more seeds, from FARCACHE_SEED on. That alone replays one, and tells
// what happens in it.
#include <cstdlib>

#include <fmt/core.h>
#include <gtest/gtest.h>

#include "base/log.h"
#include "coding/chunk.h"
#include "faults/scene.h"

namespace farcache::store::sim {
namespace {

constexpr int kRounds = 3;

class Storm {
 public:
  explicit Storm(std::uint64_t seed) : scene(seed) {
    StoreOptions& options = world_.options;
    options.coding.chunk_size = world_.chance(0.1) ? 20 * kKiB : kKiB;
    options.coding.small_object = world_.chance(0.5) ? 500 : 0;
    if (world_.chance(0.3)) options.coding.placement = policy::PlacementMode::kNear;
    if (world_.chance(0.3)) options.read.mode = policy::ReadMode::kData;
    options.read.read_ahead = world_.chance(0.5) ? 1 : kMiB;
    options.cache.size = world_.below(3) * 8 * options.coding.chunk_size;
    options.maintenance.abandon_uploads_after = 1h;
    options.maintenance.gc_grace = 0s;
    if (world_.chance(0.3)) options.maintenance.repair_interval = 3s;
    if (world_.chance(0.2)) options.maintenance.gc_interval = 7s;
    if (world_.chance(0.3)) options.maintenance.lifecycle_interval = 5s;
    const bool directories = world_.chance(0.7);
    for (Disk& disk : world_.disks) {
      disk.latency_ms = static_cast<double>(1 + world_.below(150));
      disk.is_directory = directories;
    }
    if (world_.chance(0.4)) scene.victim = &world_.disks[world_.below(world_.disks.size())];
    if (options.coding.chunk_size > kKiB && world_.chance(0.6)) {
      options.coding.chunk_size = coding::kBlockSize;
      options.coding.rows = 2 + static_cast<int>(world_.below(2));
    }
    if (world_.chance(0.3)) {
      for (Disk& disk : world_.disks) disk.read_price = {world_.chance(0.5) ? 9e-11 : 0, 4e-7};
      if (world_.chance(0.5)) options.read.mode = policy::ReadMode::kCheapest;
      if (world_.chance(0.3)) options.maintenance.scrub_interval = 11s;
    }
  }

  void run() {
    operator_.choose_code();
    operator_.choose_encryption();
    const Actor first = world_.run(scene.start_frontend(0, false));
    if (!world_.run(first->store().create_bucket(kBucket, {}))) scene.note("creating the bucket");
    archivists_.found_vault(first);
    world_.stop_all();
    for (int round = 0; round < kRounds; ++round) {
      rage();
      operator_.act_between_rounds();
    }
    operator_.put_disks_right();
    if (scene.catalogs[scene.production].deposed)
      operator_.recover_production(world_.chance(0.5), false);
    heal();
    if (world_.options.key) command("rewrite", true, rewrite);
    collect_everything();

    world_.wipe("z" + std::to_string(world_.below(2)));
    operator_.recover_production(true, false);
    verify("after recovery");
    heal();
    world_.wipe("z" + std::to_string(2 + world_.below(2)));
    verify("after a second zone was lost");
  }

  Scene scene;

 private:
  // Clients, jobs, faults and a slip, all at once. It ends with every process stopped or killed.
  void rage() {
    if (world_.chance(0.35)) {
      const double share = world_.chance(0.6) ? 0.005 : 0.03;
      world_.faults = {2 * share, share / 5, share, share, share / 2, share};
    }
    scene.tell(fmt::format("a round on catalog {}, with errors in {} of requests", scene.production,
                           world_.faults.error));
    std::vector<Task<bool>> actors;
    clients_.add_to(actors);
    archivists_.add_to(actors);
    operator_.add_to(actors);
    world_.run(all_of(std::move(actors)));
    world_.chance(0.5) ? world_.kill_all() : world_.stop_all();
    world_.faults = {};
    clients_.forget_frontends();
    operator_.collect_after_a_hidden_rollback();
  }

  // Nothing says whose a damaged record was, or whether a plain one is forged, so gc leaves them to
  // the operator. So does `repair` a locked version that was never acknowledged.
  bool delete_by_hand(const Result<Report>& report) {
    if (scene.victim == nullptr) return false;
    Files& files = scene.victim->files;
    const std::size_t before = files.size();
    if (outcome_of(report).starts_with("nothing was discarded, since backend " +
                                       scene.victim->name))
      files.clear();
    for (const std::string& problem : report ? report->problems : std::vector<std::string>()) {
      if (problem.ends_with("delete its copies")) files.erase(problem.substr(0, problem.find(' ')));
      if (!problem.ends_with("count for nothing; delete them")) continue;
      std::erase_if(files, [](const auto& file) {
        return file.first.find("/records/") != std::string::npos &&
               file.first.find("/records/s") == std::string::npos;
      });
    }
    return files.size() < before;
  }

  template <typename Job, typename... Arguments>
  void command(const std::string& name, bool must_be_clean, Job job, Arguments... arguments) {
    const Actor actor = scene.open(scene.production);
    const Result<Report> report = world_.run(job(actor->maintenance(), kDiscarding, arguments...));
    const std::string outcome = name + ": " + outcome_of(report);
    scene.tell(outcome);
    if (delete_by_hand(report)) {
      world_.stop_all();
      return command(name, must_be_clean, job, arguments...);
    }
    if (!report || (must_be_clean && report->problem_count > 0)) scene.note(outcome);
    world_.stop_all();
  }

  void verify(const std::string& when) {
    const Actor actor = scene.open(scene.production);
    std::ignore = world_.run(prepare_for_jobs(actor->maintenance()));
    for (int number = 0; number < kStormKeys; ++number) {
      const std::string key = key_numbered(number);
      const std::string failure =
          scene.model.judge(key, scene.model.now(), world_.run(get(*actor.process, key)));
      if (!failure.empty()) scene.note(fmt::format("{}: {}", when, failure));
    }
    if (const std::string failure = scene.judge_vault(*actor.process, true); !failure.empty())
      scene.note(fmt::format("{}: {}", when, failure));
    world_.stop_all();
  }

  void heal() {
    const auto ledger = scene.open(scene.production)->cluster().roster.ledger();
    if (!ledger->any_unseen()) verify("before repair");
    for (const auto& [name, entry] : ledger->backends) {
      if (entry.draining) command("cancelling", true, cancel_drain, name);
    }
    command("repair", false, repair, true);
    command("scrub", false, scrub, ScrubScope::kRestarted);
    command("repair after scrub", true, repair, true);
    command("scrub after repair", true, scrub, ScrubScope::kRestarted);
  }

  // Afterwards the backends hold the live blobs' chunks and no others.
  void collect_everything() {
    world_.clock_error = 0s;
    command("gc", true, collect_garbage, 0s);
    world_.skip(2h);
    for (int pass = 0; pass < 2; ++pass) command("gc", true, collect_garbage, 0s);
    std::size_t needed = 0;
    const std::vector<catalog::StoredBlob> blobs =
        scene.open(scene.production)->cluster().catalog->blobs().scan({}, 1000).value();
    for (const catalog::StoredBlob& stored : blobs) {
      if (stored.released) scene.note("a released blob outlived gc");
      needed += stored.blob.locations.size();
    }
    if (world_.count_files("/chunks/") != needed) {
      scene.note(fmt::format("gc left {} chunks, not {}", world_.count_files("/chunks/"), needed));
    }
    if (world_.count_files(".deleted") > 0) scene.note("a deletion's record outlived gc");
    if (world_.options.key) check_nothing_is_plain();
    verify("after gc");
  }

  void check_nothing_is_plain() {
    for (const Disk& disk : world_.disks) {
      for (const auto& [name, file] : disk.files) {
        if (file.starts_with(std::string_view("FCCH\1\0", 6)) ||
            file.starts_with(std::string_view("FCRC\1\0", 6)))
          scene.note(fmt::format("{} on {} is still plain", name, disk.name));
      }
    }
  }

  World& world_ = scene.world;
  Clients clients_{scene};
  Archivists archivists_{scene, clients_};
  Operator operator_{scene, clients_};
};

std::optional<std::uint64_t> number_from_environment(const char* name) {
  const char* text = std::getenv(name);
  return text == nullptr ? std::nullopt : parse_integer<std::uint64_t>(text);
}

TEST(Faults, NoAcknowledgedWriteIsLostAndNoReadIsWrong) {
  const std::optional<std::uint64_t> first = number_from_environment("FARCACHE_SEED");
  const std::uint64_t count = number_from_environment("FARCACHE_SEEDS").value_or(first ? 1 : 300);
  std::map<std::string, std::uint64_t> counts;
  for (std::uint64_t seed = first.value_or(1); seed < first.value_or(1) + count; ++seed) {
    Storm storm(seed);
    storm.scene.verbose = count == 1;
    if (count == 1) log::configure(log::Level::kInfo, log::Format::kText);
    storm.run();
    EXPECT_TRUE(storm.scene.failures.empty())
        << "FARCACHE_SEED=" << seed << ": " << testing::PrintToString(storm.scene.failures);
    for (const auto& [what, times] : storm.scene.counts) counts[what] += times;
  }
  fmt::print("{} seeds\n", count);
  for (const auto& [what, times] : counts) fmt::print("{:>9} {}\n", times, what);
  if (count < 100) return;
  // A storm in which nothing succeeds, or nothing breaks, would show nothing.
  EXPECT_GT(counts["acknowledged changes"], 8 * count);
  for (const char* what : {"frontends killed",
                           "jobs finished",
                           "rollbacks",
                           "aliases, swaps and renames",
                           "unmounts",
                           "full stores",
                           "second catalogs",
                           "backups restored",
                           "clock steps",
                           "recoveries killed",
                           "drills without some backends",
                           "drains of many at once",
                           "stores encrypted from the start",
                           "stores encrypted later",
                           "keys replaced",
                           "objects rewritten",
                           "changes to versions",
                           "refusals for a lock",
                           "versions expired",
                           "expiries held back from a wrong clock"}) {
    EXPECT_GT(counts[what], count / 20) << what;
  }
}

TEST(Faults, ASeedReplaysExactly) {
  const auto history_of = [](std::uint64_t seed) {
    Storm storm(seed);
    storm.run();
    return storm.scene.world.history_hash;
  };
  for (std::uint64_t seed = 1; seed <= 3; ++seed) EXPECT_EQ(history_of(seed), history_of(seed));
  EXPECT_NE(history_of(1), history_of(2));
}

}  // namespace
}  // namespace farcache::store::sim
