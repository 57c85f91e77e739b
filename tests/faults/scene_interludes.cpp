// What the operator does between rounds, with every process stopped.
#include <fmt/core.h>

#include "faults/scene.h"
#include "store/cluster/unlocking.h"
#include "store/format/names.h"

namespace farcache::store::sim {

void Operator::restore_backup() {
  const std::size_t backup = backups_[world_.below(backups_.size())];
  const std::string place = scene_.catalogs[scene_.production].url;
  scene_.production = copy_of(backup);
  if (world_.chance(0.7)) {
    world_.catalog_url = place;
    world_.restore_catalog(std::exchange(scene_.catalogs[scene_.production].url, place));
  }
  ++scene_.counts["backups restored"];
}

// If the store is in no state for it, the operator takes the key out again.
void Operator::begin_encryption() {
  put_disks_right();
  world_.options.key = key_from(world_.random());
  const Actor frontend = world_.run(scene_.start_frontend(scene_.production, false));
  world_.pass(5s);
  const bool began = frontend.process != nullptr && frontend->cluster().keys.root() != nullptr;
  world_.stop_all();
  scene_.tell(began ? "encryption has begun" : "encryption has not begun");
  will_encrypt_ = !began;
  scene_.counts["stores encrypted later"] += began ? 1 : 0;
  if (!began) world_.options.key.reset();
}

void Operator::replace_key() {
  if (scene_.victim != nullptr || scene_.catalogs[scene_.production].deposed) return;
  put_disks_right();
  const KeyChange change{key_from(world_.random()), world_.options.key->fingerprint()};
  for (bool killed = true; killed;) {
    const Actor actor = scene_.open(scene_.production);
    if (world_.chance(0.5)) actor->crash_after(1 + world_.below(400));
    const Result<Report> report = world_.run(rekey(actor->maintenance(), {}, change));
    killed = actor->crashed();
    world_.stop_all();
    scene_.tell("replacing the key: " + (killed ? "killed" : outcome_of(report)));
    if (killed || !report) continue;
    world_.options.key = change.add;
    ++scene_.counts["keys replaced"];
  }
}

// So that deletions are forgotten, perhaps with a disk away that has missed one.
void Operator::collect_after_hours() {
  put_disks_right();
  if (world_.chance(0.6)) unmount(1);
  const Actor frontend = world_.run(scene_.start_frontend(scene_.production, false));
  for (int keys = 0; frontend.process != nullptr && keys < 2; ++keys) {
    const std::string key = key_numbered(world_.below(kStormKeys));
    world_.run(clients_.write_once(frontend, key, Clients::kDeletion));
  }
  world_.stop_all();
  world_.skip(2h);
  for (int pass = 0; pass < 2; ++pass) collect_once("gc after hours");
  put_disks_right();
  rehearse_loss_of_a_zone();
}

// A month passes under a frontend. What is not expired now is due in the next round.
void Operator::expire_after_a_month() {
  put_disks_right();
  const Actor frontend = world_.run(scene_.start_frontend(scene_.production, false));
  world_.skip(std::chrono::days(kExpiryDays + 2));
  world_.pass(5s);
  if (frontend.process != nullptr && world_.chance(0.5)) {
    const Result<Report> report = world_.run(apply_lifecycle(frontend->maintenance(), {}, false));
    scene_.tell("lifecycle after a month: " + outcome_of(report));
    if (report) scene_.count_work(*report);
  }
  world_.stop_all();
}

// A mark that was on its way hides a rollback, until a job compares the records with the catalog.
void Operator::collect_after_a_hidden_rollback() {
  const auto has_new_mark_only = [this](const Files& before) {
    const auto is_same = [&](std::string_view paper) {
      return std::ranges::all_of(scene_.victim->names(paper), [&](const std::string& name) {
        return before.contains(name) && before.at(name) == scene_.victim->files.at(name);
      });
    };
    return is_same("/label") && !is_same("/owner");
  };
  if (std::ranges::none_of(std::exchange(rolled_back_to_, {}), has_new_mark_only)) return;
  ++scene_.counts["rollbacks that a mark covered"];
  collect_once("gc after a hidden rollback");
}

void Operator::collect_once(const std::string& occasion) {
  const Actor actor = scene_.open(scene_.production);
  scene_.tell(occasion + ": " +
              outcome_of(world_.run(collect_garbage(actor->maintenance(), {}, 0s))));
  world_.stop_all();
}

void Operator::drain_many_at_once() {
  if (scene_.victim != nullptr || scene_.catalogs[scene_.production].deposed) return;
  put_disks_right();
  const auto chunks_missing = [this]() -> std::optional<std::uint64_t> {
    const Actor actor = scene_.open(scene_.production);
    const auto report = world_.run(scrub(actor->maintenance(), {}, ScrubScope::kRestarted));
    world_.stop_all();
    return report ? std::optional(report->count(Count::kChunksMissing)) : std::nullopt;
  };
  if (chunks_missing() != 0 ||
      scene_.open(scene_.production)->cluster().roster.ledger()->any_unseen()) {
    return;
  }
  std::vector<Task<Result<Report>>> drains;
  for (std::size_t first = world_.random() % world_.disks.size(), i = 0; i < 5; ++i) {
    const std::string& disk = world_.disks[(first + 3 * i) % world_.disks.size()].name;
    const JobOptions options{.rate = world_.below(2) * world_.options.coding.chunk_size};
    drains.push_back(drain(scene_.open(scene_.production)->maintenance(), options, disk));
  }
  for (const Result<Report>& report : world_.run(all_of(std::move(drains)))) {
    scene_.tell("one of many drains: " + outcome_of(report));
  }
  world_.stop_all();
  ++scene_.counts["drains of many at once"];
  if (chunks_missing() != 0) scene_.note("chunks are missing after several drains at once");
}

void Operator::rehearse_loss_of_a_zone() {
  const std::string zone = lone_zone_.empty() ? zone_numbered(world_.random()) : lone_zone_;
  rehearse([&](const Disk& disk) { return disk.zone == zone; });
}

// Where that is more than the least parity, recovery must not take the present one for its limit.
void Operator::rehearse_loss_of_a_record() {
  const Actor actor = scene_.open(scene_.production);
  Cluster& cluster = actor->cluster();
  std::ignore = world_.run(unlock(cluster));
  const Id subject = cluster.subject_of(kBucket, key_numbered(world_.below(kStormKeys)));
  const std::optional<catalog::Record> record = cluster.catalog->records().find(subject).value();
  const std::string name = record ? record_name(cluster.scheme(), *record) : "";
  std::set<std::string> holders;
  const Names counted = absent_from(*cluster.roster.ledger(), {});
  for (const Disk& disk : world_.disks) {
    if (counted.contains(disk.name) && disk.files.contains(name)) holders.insert(disk.name);
  }
  world_.stop_all();
  // One with fewer copies was acknowledged during an outage, and waits for repair.
  if (std::ssize(holders) <= scene_.least_parity_acknowledged) return;
  rehearse([&](const Disk& disk) { return holders.contains(disk.name); });
}

// Before any repair, a drill must refuse, or find each key's last acknowledged change.
void Operator::rehearse(const std::function<bool(const Disk&)>& is_away) {
  if (scene_.victim != nullptr) return;
  put_disks_right();
  std::string away;
  for (Disk& disk : world_.disks) {
    if (!is_away(disk)) continue;
    disk.state = DiskState::kFailing;
    away += " " + disk.name;
  }
  world_.lose_catalog();
  Process& drill = world_.open();
  const Result<Report> report = world_.run(recover(drill.maintenance(), {}, {.drill = true}));
  scene_.tell(fmt::format("drill without{}: {}", away, outcome_of(report)));
  for (int number = 0; report && number < kStormKeys; ++number) {
    const std::string key = key_numbered(number);
    const RangeChooser no_bytes = [](const catalog::Object&) { return ByteRange{0, 0}; };
    const std::string failure =
        scene_.model.judge(key, scene_.model.now(), world_.run(get(drill, key, no_bytes, 0s)));
    if (!failure.empty()) scene_.note(fmt::format("without{}: {}", away, failure));
  }
  if (const std::string failure = report ? scene_.judge_vault(drill, false) : ""; !failure.empty())
    scene_.note(fmt::format("without{}: {}", away, failure));
  scene_.counts["drills without some backends"] += report ? 1 : 0;
  world_.stop_all();
  put_disks_right();
}

void Operator::recover_production(bool into_new_catalog, bool carelessly) {
  if (into_new_catalog) {
    world_.lose_catalog();
    scene_.production = scene_.catalogs.size();
    scene_.catalogs.push_back({world_.catalog_url});
  }
  RecoverOptions options;
  if (carelessly && world_.chance(0.5)) unmount(1 + world_.below(4));
  for (int tries = 0;; ++tries) {
    const Actor actor = scene_.open(scene_.production);
    if (carelessly && tries < 3 && world_.chance(0.4)) actor->crash_after(1 + world_.below(200));
    const Instant began = world_.now();
    const Result<Report> report = world_.run(recover(actor->maintenance(), {}, options));
    const bool killed = actor->crashed();
    const bool excused = carelessly && !scene_.all_sound(actor, began);
    scene_.tell(fmt::format("recover on catalog {}, partial {}: {}", scene_.production,
                            options.partial, killed ? "killed" : outcome_of(report)));
    ++scene_.counts[killed   ? "recoveries killed"
                    : report ? "recoveries finished"
                             : "recoveries refused"];
    world_.stop_all();
    if (killed) continue;
    if (report) break;
    if (!excused || tries > 6) return scene_.note("recover: " + outcome_of(report));
    options.partial = into_new_catalog && !options.partial && world_.chance(0.5);
    if (!options.partial) put_disks_right();
  }
  scene_.catalogs[scene_.production].stale_keys.clear();
  scene_.catalogs[scene_.production].deposed = false;
  if (carelessly && world_.chance(0.5)) collect_once("gc after recovery");
}

void Operator::act_between_rounds() {
  if (std::exchange(scene_.deleted_while_full, false)) {
    backups_.clear();
    snapshots_.clear();
  }
  if (!lone_zone_.empty() || world_.chance(0.1)) rehearse_loss_of_a_zone();
  lone_zone_.clear();
  if (world_.chance(0.3)) {
    choose_code();
    rehearse_loss_of_a_record();
  }
  if (world_.chance(0.1)) drain_many_at_once();
  if (world_.options.key && world_.chance(0.2)) replace_key();
  if (will_encrypt_ && world_.chance(0.7)) begin_encryption();
  if (world_.chance(0.3)) scene_.step_clock(world_.clock_error);
  if (world_.chance(0.3)) backups_.push_back(copy_of(scene_.production));
  if (world_.chance(0.2)) collect_after_hours();
  if (scene_.has_vault && world_.chance(0.4)) expire_after_a_month();
  if (scene_.catalogs[scene_.production].deposed ? world_.chance(0.7) : world_.chance(0.25)) {
    recover_production(world_.chance(0.5), true);
  } else if (!backups_.empty() && world_.chance(0.4)) {
    restore_backup();
  }
}

}  // namespace farcache::store::sim
