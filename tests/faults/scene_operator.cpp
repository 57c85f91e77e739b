// What the operator does while clients are at work.
#include <fmt/core.h>

#include "faults/scene.h"
#include "simulation/forgery.h"

namespace farcache::store::sim {

// Each survives the loss of one of four zones, and fits on six disks.
void Operator::choose_code() {
  constexpr std::array<std::pair<int, int>, 7> kCodes{
      {{2, 1}, {3, 1}, {2, 2}, {3, 2}, {4, 2}, {2, 3}, {3, 3}}};
  CodingOptions& coding = world_.options.coding;
  std::tie(coding.data, coding.parity) = kCodes.at(world_.below(kCodes.size()));
  least_parity_ = std::min(least_parity_, coding.parity);
  scene_.tell(fmt::format("code {}+{}", coding.data, coding.parity));
}

// From the start, from some round on, or never.
void Operator::choose_encryption() {
  const std::uint64_t when = world_.below(3);
  if (when == 0) world_.options.key = key_from(world_.random());
  will_encrypt_ = when == 1;
  scene_.counts["stores encrypted from the start"] += when == 0 ? 1 : 0;
}

void Operator::add_to(std::vector<Task<bool>>& actors) {
  scene_.slipping = true;
  for (int runner = 0; runner < 3; ++runner) actors.push_back(keep_running_jobs());
  actors.push_back(keep_damaging());
  actors.push_back(slip());
}

Task<Result<Report>> Operator::random_job(const Actor& actor, std::string& name) {
  Maintenance& maintenance = actor->maintenance();
  JobOptions options = kDiscarding;
  options.dry_run = world_.chance(0.05);
  const std::uint64_t kind = world_.below(15);
  const std::string& disk = world_.disks[world_.below(world_.disks.size())].name;
  const auto named = [&](std::string text, Task<Result<Report>> job) {
    name = std::move(text);
    return job;
  };
  if (scene_.has_vault && world_.chance(0.15))
    return named("lifecycle", apply_lifecycle(maintenance, options, false));
  options.sample = kind == 0 && world_.chance(0.5);
  if (kind == 0) return named("scrub", scrub(maintenance, options, ScrubScope::kResumed));
  if (kind == 1) return named("rebalance", rebalance(maintenance, options));
  // Draining an unseen backend gives up what only it has.
  if (kind <= 3 && !actor->cluster().roster.ledger()->any_unseen())
    return named("drain " + disk, drain(maintenance, options, disk));
  // That labels its mount point, which would make one too many if `repair` refilled others.
  if (kind == 4 && !std::ranges::find(world_.disks, disk, &Disk::name)->mounted)
    may_refill_ = false;
  if (kind == 4) return named("cancel " + disk, cancel_drain(maintenance, options, disk));
  if (kind <= 7 && may_refill_) return named("repair", repair(maintenance, options, true));
  if (kind == 12 && world_.options.key) {
    const crypto::Key spare = key_from(world_.below(3));
    const KeyChange change =
        world_.chance(0.6) ? KeyChange{spare} : KeyChange{.remove = spare.fingerprint()};
    return named("rekey", rekey(maintenance, options, change));
  }
  if (kind >= 12) {
    scene_.least_parity_acknowledged =
        std::min(scene_.least_parity_acknowledged, world_.options.coding.parity);
    return named("rewrite", rewrite(maintenance, options));
  }
  return named("gc", collect_garbage(maintenance, options, 0s));
}

Task<> Operator::run_job(std::size_t catalog) {
  const Actor actor = scene_.open(catalog);
  if (world_.chance(0.25)) actor->crash_after(1 + world_.below(400));
  if (world_.chance(0.1)) scene_.step_clock(actor->clock_error);
  const Instant began = world_.now();
  const bool unseen = actor->cluster().roster.ledger()->any_unseen();
  std::string name;
  Task<Result<Report>> job = random_job(actor, name);
  scene_.tell(fmt::format("{} on catalog {} begins", name, catalog));
  repairs_running_ += name == "repair" ? 1 : 0;
  drains_running_ += name.starts_with("drain") ? 1 : 0;
  const Result<Report> report = co_await std::move(job);
  repairs_running_ -= name == "repair" ? 1 : 0;
  if (name == "repair") last_repair_ended_ = world_.now();
  drains_running_ -= name.starts_with("drain") ? 1 : 0;
  scene_.tell(fmt::format("{} on catalog {}: {}", name, catalog,
                          actor->crashed() ? "killed" : outcome_of(report)));
  ++scene_.counts[actor->crashed() ? "jobs killed" : report ? "jobs finished" : "jobs refused"];

  if (report) scene_.count_work(*report);
  // Drains may have left no room for a stripe that is well spread.
  const bool lacked_room =
      outcome_of(report).find("every chunk to have its place") != std::string::npos;
  const bool met_a_slip =
      outcome_of(report).starts_with("a frontend is running with") && misconfigured_until_ >= began;
  const bool excused = actor->crashed() || actor.misconfigured || met_a_slip || unseen ||
                       lacked_room || scene_.catalogs[catalog].deposed ||
                       !scene_.all_sound(actor, began) || scene_.last_full >= began ||
                       outcome_of(report).find("would remain") != std::string::npos ||
                       outcome_of(report).find("cancelled") != std::string::npos ||
                       outcome_of(report).find("is down, which would skew") != std::string::npos;
  if (!excused &&
      (!report || report->count(Count::kStripesLost) + report->count(Count::kObjectsLeft) > 0))
    scene_.note(name + ": " + outcome_of(report));
  co_await actor->stop();
}

Task<bool> Operator::keep_running_jobs() {
  for (Duration pause = 4s;; pause += 6s) {
    co_await world_.sleep(scene_.up_to(pause));
    if (scene_.writers_left == 0) co_return true;
    co_await run_job(scene_.production);
  }
}

Task<bool> Operator::keep_damaging() {
  while (scene_.victim != nullptr && scene_.writers_left > 0) {
    co_await world_.sleep(scene_.up_to(5s));
    Files& files = scene_.victim->files;
    if (files.empty()) continue;
    const auto pick = [&] {
      return std::next(files.begin(), static_cast<int>(world_.below(files.size())));
    };
    const auto file = pick();
    const std::uint64_t kind = world_.below(12);
    if (kind >= 8) snapshots_.push_back(files);
    // A rollback under the very label that `repair` is giving it cannot be told.
    const bool may_be_relabelled =
        scene_.victim_is_damaged &&
        (repairs_running_ > 0 || world_.now() - last_repair_ended_ < 15s);
    if (kind >= 6 || (kind >= 4 && may_be_relabelled)) continue;
    scene_.victim_is_damaged = true;
    scene_.tell(fmt::format("damage of kind {} to {}", kind, scene_.victim->name));
    if (kind == 0 && !file->second.empty()) file->second[world_.below(file->second.size())] ^= 0x10;
    // In a file of version 2, which is encrypted, a forgery must do no more harm than an accident.
    if (kind == 0 && file->second.starts_with("FC") && file->second.size() > 4 &&
        file->second[4] == 2) {
      reseal(file->first, file->second);
      ++scene_.counts["forgeries"];
    }
    if (kind == 1) std::swap(file->second, pick()->second);
    if (kind == 2) files.erase(file);
    if (kind == 3 && world_.chance(0.3)) files.clear();
    if (kind >= 4 && !snapshots_.empty()) {
      files = snapshots_[world_.below(snapshots_.size())];
      rolled_back_to_.push_back(files);
      ++scene_.counts["rollbacks"];
    }
  }
  co_return true;
}

Task<bool> Operator::slip() {
  co_await world_.sleep(scene_.up_to(4s));
  put_disks_right();
  if (world_.chance(0.5)) backups_.push_back(copy_of(scene_.production));
  const std::uint64_t kind = world_.below(10);
  if (kind < 3) co_await misconfigure();
  if (kind >= 3 && kind < 7) co_await take_disks_away();
  if (kind == 7) co_await use_second_catalog();
  scene_.slipping = false;
  co_return true;
}

Task<> Operator::misconfigure() {
  const std::uint64_t kind = world_.below(4);
  const std::size_t one = world_.below(world_.disks.size());
  const std::size_t other = (one + 1 + world_.below(world_.disks.size() - 1)) % world_.disks.size();
  // Any name may take a disk that is or becomes empty, so the slip must show on a label.
  const auto ledger = scene_.open(scene_.production)->cluster().roster.ledger();
  const auto keeps_its_label = [&](const Disk& disk) {
    const auto entry = ledger->backends.find(disk.name);
    return entry != ledger->backends.end() && entry->second.counts() && !entry->second.draining &&
           &disk != scene_.victim && !disk.files.empty();
  };
  const bool shows = kind == 0 ? std::ranges::all_of(world_.disks, keeps_its_label)
                               : keeps_its_label(world_.disks[one]);
  if (!shows || drains_running_ > 0) co_return;
  world_.misconfigure = [=](std::vector<Place>& places) {
    if (kind == 2) std::swap(places[one].disk, places[other].disk);
    if (kind == 3) places[one].info.name += "-renamed";
    for (std::size_t i = 0, count = places.size(); kind < 2 && i < count; ++i) {
      if (kind == 0 || i == one)
        places.push_back({{places[i].info.name + "-again", places[i].info.zone}, places[i].disk});
    }
  };
  scene_.tell(fmt::format("configuration slip of kind {} with disks {} and {}", kind, one, other));
  ++scene_.counts["aliases, swaps and renames"];
  misconfigured_until_ = Instant::max();
  for (int jobs = 0; jobs < 2; ++jobs) co_await run_job(scene_.production);
  misconfigured_until_ = world_.now();
  world_.misconfigure = nullptr;
  // A second name that ran on would rightly take the place of a backend that is drained later.
  for (Process* process : std::exchange(scene_.misconfigured, {})) process->crash();
}

void Operator::unmount(std::size_t count) {
  std::set<std::string> zones;
  std::vector<Disk*> mounted;
  const auto ledger = scene_.open(scene_.production)->cluster().roster.ledger();
  const Names counted = absent_from(*ledger, {});
  for (Disk& disk : world_.disks) {
    // A new backend's label goes on its mount point, which would make it a second victim.
    if (disk.mounted && (scene_.victim == nullptr || counted.contains(disk.name)))
      mounted.push_back(&disk);
  }
  count = std::min(count, mounted.size());
  for (std::size_t left = count; left > 0; --left) {
    std::swap(mounted[world_.below(mounted.size())], mounted.back());
    Disk& disk = *mounted.back();
    mounted.pop_back();
    disk.set_mounted(false);
    scene_.tell("unmounted " + disk.name);
    zones.insert(disk.zone);
  }
  ++scene_.counts["unmounts"];
  // With so many, `repair` must refuse, unless some are drained and do not count.
  may_refill_ = std::cmp_greater(count, least_parity_ + 2) && zones.size() > 2;
  // If it refilled half, their disks would come back outdated, which takes `--accept-loss`.
  int away = 0;
  int staying = 0;
  for (const Disk& disk : world_.disks) {
    if (!counted.contains(disk.name)) continue;
    away += disk.mounted ? 0 : 1;
    staying += disk.mounted && !ledger->backends.at(disk.name).draining ? 1 : 0;
  }
  if (away <= ledger->least_parity && away >= staying) may_refill_ = false;
}

Task<> Operator::take_disks_away() {
  const std::uint64_t kind = world_.below(4);
  if (kind == 0 && world_.disks.front().is_directory) {
    may_refill_ = false;
    while (repairs_running_ > 0) co_await world_.sleep(500ms);
    unmount(1 + world_.below(6));
  } else if (kind == 1) {
    for (Disk& disk : world_.disks) disk.state = DiskState::kFull;
    scene_.last_full = Instant::max();
    scene_.tell("all disks are full");
    ++scene_.counts["full stores"];
  } else {
    const std::array states{DiskState::kFailing, DiskState::kDenying, DiskState::kHanging};
    const std::uint64_t zones = kind == 2 ? 1 : 2 + world_.below(2);
    const std::uint64_t spared = world_.below(4);
    for (std::uint64_t i = 1; i <= zones; ++i) {
      world_.set_zone(zone_numbered(spared + i), states.at(world_.below(states.size())));
      scene_.tell("zone " + zone_numbered(spared + i) + " is out");
    }
    if (zones == 3) lone_zone_ = zone_numbered(spared);
    ++scene_.counts["outages"];
  }
  co_await world_.sleep(scene_.up_to(15s));
  // A repair that saw only some come back would refill the others.
  may_refill_ = false;
  while (kind == 0 && repairs_running_ > 0) co_await world_.sleep(500ms);
  put_disks_right();
}

void Operator::put_disks_right() {
  for (Disk& disk : world_.disks) {
    if (!disk.mounted || (disk.state != DiskState::kUp && disk.state != DiskState::kFull)) {
      scene_.note_trouble(disk);
      scene_.tell(disk.name + " is back");
    }
    const bool refilled = !disk.mounted && !disk.names("/label").empty();
    disk.set_mounted(true);
    if (refilled) scene_.note_replaced(disk);
    disk.state = DiskState::kUp;
  }
  scene_.last_full = std::min(scene_.last_full, world_.now());
  may_refill_ = true;
}

std::size_t Operator::copy_of(std::size_t catalog) {
  Lineage copy = scene_.catalogs[catalog];
  copy.url = world_.copy_catalog(copy.url);
  copy.deposed = true;
  scene_.catalogs.push_back(copy);
  scene_.tell(fmt::format("catalog {} is a copy of {}", scene_.catalogs.size() - 1, catalog));
  return scene_.catalogs.size() - 1;
}

// Beside a frontend that works, it must change nothing.
Task<> Operator::use_second_catalog() {
  const Actor owner = co_await scene_.start_frontend(scene_.production, false);
  if (owner.process == nullptr || !owner->cluster().ownership.standing()) co_return;
  const Instant began = world_.now();
  const std::uint64_t kind = world_.below(4);
  std::size_t second = scene_.catalogs.size();
  bool took_over = false;
  ++scene_.counts["second catalogs"];
  if (kind < 2) {
    second = copy_of(kind == 0 || backups_.empty() ? scene_.production
                                                   : backups_[world_.below(backups_.size())]);
  } else {
    world_.lose_catalog();
    scene_.catalogs.push_back({world_.catalog_url, {}, true});
    for (int key = 0; key < kStormKeys; ++key)
      scene_.catalogs.back().stale_keys.insert(key_numbered(key));
    const Actor actor = scene_.open(second);
    const JobOptions options;
    const RecoverOptions recovery{.drill = kind == 2};
    const Result<Report> report = co_await recover(actor->maintenance(), options, recovery);
    scene_.tell(fmt::format("recover into catalog {}, drill {}: {}", second, recovery.drill,
                            outcome_of(report)));
    took_over = report && !recovery.drill;
    if (!report && recovery.drill && scene_.all_sound(actor, began))
      scene_.note("drill: " + outcome_of(report));
    co_await actor->stop();
  }
  const Actor frontend = co_await scene_.start_frontend(second, false);
  if (frontend.process != nullptr) {
    const std::string key = key_numbered(world_.below(kStormKeys));
    co_await clients_.write_once(frontend, key, Clients::kDeletion);
    co_await run_job(second);
    took_over |= frontend->cluster().ownership.standing().has_value();
    co_await frontend->stop();
  }
  if (took_over) scene_.note("a second catalog took over beside a live frontend");
  co_await owner->stop();
}

}  // namespace farcache::store::sim
