// The clients of the bucket with versions.
#include <fmt/core.h>

#include "faults/scene.h"

namespace farcache::store::sim {
namespace {

using Fate = Model::Fate;

constexpr int kArchivists = 2;
constexpr int kChangesEachRound = 5;
const std::array<std::string, 2> kVaultKeys{kExpiringKey, "lasting"};

Result<> without_value(const Result<catalog::Changed>& changed) {
  if (changed) return ok();
  return fail(changed.error());
}

}  // namespace

void Archivists::found_vault(const Actor& actor) {
  if (world_.chance(0.5)) return;
  scene_.has_vault = true;
  scene_.vault_has_locks = world_.chance(0.7);
  const catalog::Buckets::Edit edit = [this](catalog::Bucket& bucket) {
    bucket.versioning = catalog::Versioning::kEnabled;
    bucket.has_locks = scene_.vault_has_locks;
    bucket.lifecycle = {{.enabled = true,
                         .prefix = kExpiringKey,
                         .days = kExpiryDays,
                         .noncurrent_days = kExpiryDays}};
    return ok();
  };
  if (!world_.run(actor->store().create_bucket(kVault, {}))) scene_.note("creating the vault");
  for (const std::string& key : kVaultKeys) world_.run(write(actor, key, false));
  if (!world_.run(actor->store().amend_bucket(kVault, edit))) scene_.note("enabling versioning");
}

void Archivists::add_to(std::vector<Task<bool>>& actors) {
  for (int count = 0; scene_.has_vault && count < kArchivists; ++count)
    actors.push_back(keep_changing());
}

Task<bool> Archivists::keep_changing() {
  for (int count = 0; count < kChangesEachRound || scene_.slipping; ++count) {
    co_await world_.sleep(scene_.up_to(count < kChangesEachRound ? 1s : 15s));
    const Actor actor = co_await clients_.any_frontend();
    // A partial recovery that has missed the bucket's versioning takes it for a plain one.
    const Result<catalog::Bucket> bucket = co_await actor->store().find_bucket(kVault);
    if (!bucket || bucket->versioning == catalog::Versioning::kNever) continue;
    Version* const chosen = &model_.versions[world_.below(model_.versions.size())];
    const std::uint64_t kind = chosen->id ? world_.below(12) : 0;
    if (kind < 5) {
      co_await write(actor, kVaultKeys.at(world_.below(kVaultKeys.size())), kind == 4);
    } else if (kind < 8) {
      co_await remove(actor, *chosen);
    } else if (kind < 10 && scene_.vault_has_locks) {
      co_await lock(actor, *chosen);
    } else if (kind == 8) {
      co_await toggle_versioning(actor);
    } else {
      co_await read(actor, *chosen);
    }
  }
  co_return true;
}

bool Archivists::settle(const Actor& actor, const std::string& what, VersionModel::Attempt& attempt,
                        const Result<>& result, bool is_removal) {
  const std::string outcome = actor->crashed() ? "killed"
                              : result         ? "acknowledged"
                                               : result.error().message;
  scene_.tell(fmt::format("vault: {} on catalog {}: {}", what, actor.catalog, outcome));
  attempt.ended = world_.now();
  const bool unknown = actor->crashed() || outcome.starts_with("the change was made");
  attempt.fate = unknown ? Fate::kUnknown : result ? Fate::kAcknowledged : Fate::kRefused;
  scene_.deleted_while_full |= is_removal && scene_.last_full >= attempt.began;
  if (attempt.fate == Fate::kAcknowledged) {
    scene_.note_acknowledged(actor, kVault);
    ++scene_.counts["changes to versions"];
    return true;
  }
  scene_.counts["refusals for a lock"] += result.is(Code::kLocked) ? 1 : 0;
  const bool expected = actor->crashed() || result.is(Code::kLocked) ||
                        result.is(Code::kConflict) ||
                        actor->cluster().roster.ledger()->any_unseen() ||
                        outcome.find("may hold locks") != std::string::npos ||
                        outcome.ends_with("replaced during the upload") ||
                        scene_.excuses_change(actor, attempt.began, is_removal);
  if (result.is(Code::kInternal) || !expected) scene_.note(what + ": " + outcome);
  return false;
}

// Some end during the run, and one outlasts it but not a clock that is 400 days ahead.
VersionModel::Retention Archivists::draw_retention(const Actor& actor,
                                                   catalog::RetentionMode mode) {
  constexpr std::array<Duration, 3> kPeriods{20s, 5h, 300 * 24h};
  const Duration period = kPeriods.at(world_.below(kPeriods.size()));
  const catalog::Moment now = actor->store().moment();
  // Processes keep in step only to within a heartbeat.
  return {{world_.now()},
          {mode, now.on(now.date + period)},
          world_.now() + period - 3 * Timeline::kMostSkew};
}

catalog::RetentionMode Archivists::draw_mode() {
  return world_.chance(0.5) ? catalog::RetentionMode::kCompliance
                            : catalog::RetentionMode::kGovernance;
}

Task<bool> Archivists::write(Actor actor, std::string key, bool is_marker) {
  Write wanted{.key = std::move(key),
               .contents = clients_.random_contents(),
               .etag = std::to_string(model_.versions.size()),
               .bucket = kVault};
  Version& version =
      model_.versions.emplace_back(Version{.key = wanted.key, .write = {world_.now()}});
  std::optional<VersionModel::Retention> retention;
  Result<catalog::Changed> changed;
  if (is_marker) {
    changed =
        co_await actor->store().delete_version(kVault, wanted.key, std::nullopt, wanted.condition);
  } else {
    version.contents = wanted.contents;
    if (scene_.vault_has_locks && model_.versions.size() > kVaultKeys.size() && world_.chance(0.4))
      retention = draw_retention(actor, draw_mode());
    if (retention) wanted.protection = retention->asked;
    changed = co_await put_version(*actor.process, wanted);
  }
  const std::string what =
      fmt::format("{} {} of {}, id {}", is_marker ? "marker" : "version", wanted.etag, wanted.key,
                  changed ? changed->version.id_as_text() : "unknown");
  if (!settle(actor, what, version.write, without_value(changed), false)) co_return false;
  version.id = changed->version.id();
  if (retention)
    static_cast<VersionModel::Attempt&>(version.retentions.emplace_back(*retention)) =
        version.write;
  co_return true;
}

Task<bool> Archivists::remove(Actor actor, Version& version) {
  const catalog::Condition condition{.bypass_governance = world_.chance(0.3)};
  VersionModel::Removal& removal = version.removals.emplace_back(
      VersionModel::Removal{{world_.now()}, condition.bypass_governance});
  const Result<catalog::Changed> changed =
      co_await actor->store().delete_version(kVault, version.key, version.id, condition);
  if (changed.is(Code::kLocked) && version.retentions.empty() && version.holds.empty())
    scene_.note("a version that was never locked cannot be removed");
  co_return settle(actor, "removal of " + version.id->hex() + " of " + version.key, removal,
                   without_value(changed), true);
}

Task<bool> Archivists::lock(Actor actor, Version& version) {
  const Result<OpenObject> open = co_await actor->store().open_version(
      kVault, version.key, version.id, nullptr, Freshness::kLatest);
  if (!open || !version.contents) co_return false;
  catalog::Object object = *open->object;
  catalog::Protection& protection = object.protection;
  VersionModel::Attempt* attempt = nullptr;
  std::string what = "locking " + version.id->hex() + " of " + version.key;
  if (world_.chance(0.5)) {
    const bool on = world_.chance(0.6);
    attempt = &version.holds.emplace_back(VersionModel::Hold{{world_.now()}, on});
    protection.hold = on ? catalog::LegalHold::kOn : catalog::LegalHold::kOff;
    what += on ? ", hold on" : ", hold off";
  } else {
    VersionModel::Retention& retention =
        version.retentions.emplace_back(draw_retention(actor, draw_mode()));
    attempt = &retention;
    protection.mode = retention.asked.mode;
    protection.until = retention.asked.until;
    what += " for " + format_duration(retention.ends - world_.now());
  }
  const Result<catalog::Changed> changed = co_await actor->store().revise_version(object, false);
  co_return settle(actor, what, *attempt, without_value(changed), false);
}

Task<bool> Archivists::toggle_versioning(Actor actor) {
  const auto versioning =
      world_.chance(0.6) ? catalog::Versioning::kSuspended : catalog::Versioning::kEnabled;
  const catalog::Buckets::Edit edit = [versioning](catalog::Bucket& bucket) {
    bucket.versioning = versioning;
    return ok();
  };
  VersionModel::Attempt attempt{world_.now()};
  const Result<> result = co_await actor->store().amend_bucket(kVault, edit);
  co_return settle(actor, "changing the versioning", attempt, result, false);
}

Task<bool> Archivists::read(Actor actor, const Version& version) {
  const Roster& roster = actor->cluster().roster;
  const bool stale = roster.ledger()->any_unseen() || roster.own_ledger()->any_unseen() ||
                     scene_.catalogs[actor.catalog].deposed;
  const Instant began = world_.now();
  const Result<Got> got = co_await get_version(*actor.process, kVault, version.key, *version.id);
  if (got) {
    if (!got->object->version.is_marker) scene_.note(model_.judge_bytes(*got));
  } else if (got.is(Code::kNoSuchVersion)) {
    if (!stale && !model_.may_be_gone(version, world_.now()))
      scene_.note("version " + version.id->hex() + " is missing");
  } else if (!stale && !actor->crashed() && scene_.all_sound(actor, began)) {
    scene_.note("reading a version: " + got.error().message);
  }
  co_return true;
}

std::string Scene::judge_vault(Process& process, bool with_bytes) {
  if (!has_vault) return "";
  const Result<catalog::Bucket> bucket = world.run(process.store().find_bucket(kVault));
  if (!bucket || bucket->versioning == catalog::Versioning::kNever)
    return "the vault or its versioning is lost";
  if (bucket->has_locks != vault_has_locks || (vault_has_locks && bucket->lifecycle.empty()))
    return "the vault has lost its rules";
  const auto page = world.run(process.store().list_versions({kVault}));
  if (!page) return "listing the vault: " + page.error().message;
  std::string failure = versions.judge_listing(page->entries, world.now());
  for (const catalog::VersionSummary& entry : page->entries) {
    if (entry.version.is_marker || !failure.empty()) continue;
    const auto open =
        process.cluster().catalog->objects().open(kVault, entry.key, entry.version.id());
    failure = open ? versions.judge_lock(open->object, world.now()) : open.error().message;
    if (!with_bytes || !failure.empty()) continue;
    const Result<Got> got = world.run(get_version(process, kVault, entry.key, entry.version.id()));
    failure = got ? versions.judge_bytes(*got)
                  : "version " + entry.etag + " cannot be read: " + got.error().message;
  }
  return failure;
}

}  // namespace farcache::store::sim
