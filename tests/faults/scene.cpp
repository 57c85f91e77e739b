#include "faults/scene.h"

#include <fmt/core.h>

namespace farcache::store::sim {
namespace {

// Until the next probe or two.
constexpr Duration kTimeToNotice = 4s;

std::string label_on(const Disk& disk) {
  const std::vector<std::string> names = disk.names("/label");
  return names.empty() ? "" : disk.files.at(names.front());
}

}  // namespace

Actor Scene::open(std::size_t catalog) {
  world.catalog_url = catalogs.at(catalog).url;
  const Actor actor{&world.open(), catalog, world.misconfigure != nullptr};
  if (actor.misconfigured) misconfigured.push_back(actor.process);
  return actor;
}

Task<Actor> Scene::start_frontend(std::size_t catalog, bool mortal) {
  const Actor actor = open(catalog);
  if (mortal && world.chance(0.6)) actor->crash_after(1 + world.below(900));
  const Result<> started = co_await actor->store().start();
  tell(fmt::format("frontend on catalog {}: {}", catalog,
                   started ? "started" : started.error().message));
  if (started) co_return actor;
  if (!actor->crashed() && !catalogs[catalog].deposed) note("starting: " + started.error().message);
  co_await actor->stop();
  co_return Actor();
}

void Scene::note_acknowledged(const Actor& actor, const std::string& key) {
  ++counts["acknowledged changes"];
  least_parity_acknowledged = std::min(least_parity_acknowledged, actor->cluster().coding.parity);
  for (Lineage& lineage : catalogs) lineage.stale_keys.insert(key);
  catalogs[actor.catalog].stale_keys.erase(key);
}

void Scene::count_work(const Report& report) {
  counts["objects rewritten"] += report.count(Count::kObjectsRewritten);
  counts["versions expired"] +=
      report.count(Count::kObjectsExpired) + report.count(Count::kVersionsRemoved);
  counts["expiries held back from a wrong clock"] += report.count(Count::kDueByClockAlone);
}

void Scene::step_clock(Duration& error) {
  constexpr std::array<Duration, 5> kErrors{0h, 8h, -8h, 400 * 24h, -400 * 24h};
  error = kErrors.at(world.below(kErrors.size()));
  ++counts["clock steps"];
}

void Scene::note_replaced(const Disk& disk) { replaced[&disk] = label_on(disk); }

std::vector<const Disk*> Scene::sound_disks(const Actor& actor, Instant since) const {
  std::vector<const Disk*> sound;
  for (const Place& place : actor->places) {
    const Disk& disk = *place.disk;
    const bool works =
        disk.mounted && (disk.state == DiskState::kUp || disk.state == DiskState::kFull);
    const bool damaged = (&disk == victim && victim_is_damaged) ||
                         (replaced.contains(&disk) && replaced.at(&disk) == label_on(disk));
    if (works && !damaged && place.info.name == disk.name &&
        disk.last_fault < since - kTimeToNotice) {
      sound.push_back(&disk);
    }
  }
  return sound;
}

bool Scene::all_sound(const Actor& actor, Instant since) const {
  return sound_disks(actor, since).size() == world.disks.size();
}

bool Scene::excuses_change(const Actor& actor, Instant began, bool is_deletion) const {
  if (actor->crashed() || catalogs[actor.catalog].deposed) return true;
  if (last_full >= began - kTimeToNotice && !(is_deletion && all_sound(actor, began))) return true;
  std::set<std::string> zones;
  std::set<std::string> troubled_zones;
  int takers = 0;
  int counted = 0;
  int witnesses = 0;
  const std::vector<const Disk*> sound = sound_disks(actor, began);
  const auto ledger = actor->cluster().roster.ledger();
  for (const Disk& disk : world.disks) {
    const BackendEntry& entry = ledger->backends.at(disk.name);
    counted += entry.counts() ? 1 : 0;
    // One that is back from a drain may need `repair` first.
    if (!entry.counts()) continue;
    if (std::ranges::count(sound, &disk) == 0) {
      troubled_zones.insert(disk.zone);
      continue;
    }
    ++witnesses;
    if (entry.draining) continue;
    ++takers;
    zones.insert(disk.zone);
  }
  // A catalog in doubt must see the key's records before it changes it.
  if (ledger->doubt != 0 && troubled_zones.size() > 1 && counted - witnesses > ledger->least_parity)
    return true;
  const int needed = 1 + (is_deletion ? 1 : actor->cluster().coding.data);
  return takers < needed || zones.size() < 2 || 2 * witnesses <= counted;
}

bool Scene::excuses_read(const Actor& actor, Instant began, const catalog::Object& object) const {
  if (actor->crashed() || catalogs[actor.catalog].deposed) return true;
  const std::vector<const Disk*> sound = sound_disks(actor, began);
  if (sound.size() == world.disks.size()) return false;
  // A job may have moved chunks since the frontend learnt where they were.
  std::vector<catalog::Blob> layouts;
  for (const catalog::Part& part : object.parts) {
    layouts.push_back(part.blob);
    if (const auto now = actor->cluster().catalog->blobs().find(part.blob.id))
      layouts.push_back(now->blob);
  }
  for (const catalog::Blob& blob : layouts) {
    for (std::size_t first = 0; first < blob.locations.size(); first += blob.width()) {
      const auto is_sound = [&](BackendId id) {
        return std::ranges::count(sound, actor->cluster().fleet.name_of(id), &Disk::name) > 0;
      };
      const auto stripe = std::span(blob.locations).subspan(first, blob.width());
      if (std::ranges::count_if(stripe, is_sound) < blob.data_chunks) return true;
    }
  }
  return false;
}

void Scene::note(const std::string& failure) {
  if (failure.empty()) return;
  tell("FAILURE: " + failure);
  failures.push_back(failure);
}

void Scene::tell(const std::string& event) const {
  if (verbose) fmt::print(stderr, "{:.3f} {}\n", to_seconds(world.now().time_since_epoch()), event);
}

}  // namespace farcache::store::sim
