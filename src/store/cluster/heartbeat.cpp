#include "store/cluster/heartbeat.h"

#include <cmath>

#include <fmt/core.h>

#include "base/log.h"
#include "catalog/wire.h"
#include "store/cluster/identity.h"
#include "store/cluster/shared_values.h"
#include "store/cluster/stored_ledger.h"

namespace farcache::store {
namespace {

using namespace std::chrono_literals;

const std::string kHeartbeatKey = "frontend/";  // + its id.
// A blob's release is stamped before its commit, so a read that began a little later may have it.
constexpr Duration kCommitAllowance = 5s + Timeline::kMostSkew;
constexpr int kBeatsPerLatencyUpdate = 3;
// A site's latencies count for placement this long after its last frontend fell silent.
constexpr Duration kSiteMemory = 24h;
constexpr Duration kFrontendPoll = 200ms;

struct Heartbeat {
  std::string frontend;
  WallTime sent;
  bool withdrawn = false;
  std::uint64_t revision = 0;  // Of the ledger that it has seen.
  // It needs no blob that was released, and will commit none that was born, before this.
  WallTime needs_since;
  WallTime oldest_upload;  // Or `sent`, with none in flight.
  std::string site;
  std::map<BackendId, float> latency_ms;
  std::map<BackendId, std::string> zones;  // Of the backends in its configuration.
  std::string code;
};

std::string encode_heartbeat(const Heartbeat& beat) {
  catalog::WireWriter out;
  out.time(beat.sent);
  out.number(beat.withdrawn ? 1 : 0);
  out.number(beat.revision);
  out.time(beat.needs_since);
  out.time(beat.oldest_upload);
  out.text(beat.site);
  out.number(beat.latency_ms.size());
  for (const auto& [id, ms] : beat.latency_ms) {
    out.number(id);
    out.number(from_ms(ms).count());
  }
  out.number(beat.zones.size());
  for (const auto& [id, zone] : beat.zones) {
    out.number(id);
    out.text(zone);
  }
  out.text(beat.code);
  return out.finish();
}

// One that cannot be read, such as that of an older release, is long dead.
Heartbeat decode_heartbeat(const std::string& frontend, const std::string& stored) {
  catalog::WireReader in(stored);
  Heartbeat beat{frontend,  in.time(), in.number() != 0, in.number(),
                 in.time(), in.time(), in.text()};
  for (std::size_t left = in.count(); left > 0; --left) {
    const auto id = in.number<BackendId>();
    beat.latency_ms[id] = static_cast<float>(to_ms(Duration(in.number<std::int64_t>())));
  }
  for (std::size_t left = in.count(); left > 0; --left) {
    const auto id = in.number<BackendId>();
    beat.zones[id] = in.text();
  }
  if (!in.read_exactly()) beat.code = in.text();
  return in.read_exactly() ? beat : Heartbeat{frontend};
}

// Those that were sent within `age`, or else all the others.
Task<Result<std::vector<Heartbeat>>> read_heartbeats(Cluster& cluster, Duration age, bool within) {
  FC_CO_ASSIGN(const catalog::TextMap values, co_await shared_values(cluster, kHeartbeatKey));
  std::vector<Heartbeat> beats;
  for (const auto& [frontend, stored] : values) {
    Heartbeat beat = decode_heartbeat(frontend, stored);
    if ((cluster.timeline.now() - beat.sent < age) == within) beats.push_back(std::move(beat));
  }
  std::ranges::sort(beats, {}, &Heartbeat::sent);
  co_return beats;
}

Task<Result<std::vector<Heartbeat>>> living_frontends(Cluster& cluster) {
  FC_CO_ASSIGN(std::vector<Heartbeat> beats,
               co_await read_heartbeats(cluster, kHeartbeatLease, true));
  std::erase_if(beats, [](const Heartbeat& beat) { return beat.withdrawn; });
  co_return beats;
}

// Whether the backends that both know share zones in the same way, whatever those are called.
bool groups_alike(const Cluster& cluster, const Heartbeat& beat) {
  std::map<std::string, std::string> theirs_by_ours;
  std::map<std::string, std::string> ours_by_theirs;
  return std::ranges::all_of(cluster.fleet.members(), [&](const Member* member) {
    const auto found = beat.zones.find(member->id);
    if (found == beat.zones.end() || member->draining) return true;
    const std::string& ours = member->info.zone;
    const std::string& theirs = found->second;
    return theirs_by_ours.try_emplace(ours, theirs).first->second == theirs &&
           ours_by_theirs.try_emplace(theirs, ours).first->second == ours;
  });
}

using HeartbeatTest = std::function<bool(const Heartbeat&)>;

// Tells one that runs from one that was killed a moment ago, by waiting for its next heartbeat.
Task<Result<std::optional<Heartbeat>>> find_running(Cluster& cluster, HeartbeatTest test) {
  const Instant deadline = cluster.runtime.now() + 2 * kHeartbeatInterval;
  FC_CO_ASSIGN(const std::vector<Heartbeat> first, co_await living_frontends(cluster));
  while (std::ranges::any_of(first, test) && cluster.runtime.now() < deadline) {
    co_await cluster.runtime.sleep(kFrontendPoll);
    FC_CO_ASSIGN(const std::vector<Heartbeat> now, co_await living_frontends(cluster));
    for (const Heartbeat& beat : now) {
      if (test(beat) && std::ranges::count(first, beat.sent, &Heartbeat::sent) == 0) co_return beat;
    }
  }
  co_return std::nullopt;
}

// A backend that is down keeps its last estimate: placement goes around it by its health.
std::map<BackendId, float> own_latencies(const Cluster& cluster) {
  std::map<BackendId, float> latencies;
  for (const Member* member : cluster.fleet.members()) {
    const double ms = member->backend.latency().expected_ms(cluster.coding.chunk_size);
    if (ms > 0) latencies[member->id] = static_cast<float>(ms);
  }
  return latencies;
}

std::map<BackendId, std::string> own_zones(const Cluster& cluster) {
  std::map<BackendId, std::string> zones;
  for (const Member* member : cluster.fleet.members()) zones[member->id] = member->info.zone;
  return zones;
}

std::string own_code(const Cluster& cluster) {
  return fmt::format("data = {}, parity = {} and small_object = {}", cluster.coding.data,
                     cluster.coding.parity, cluster.coding.small_object);
}

Heartbeat present_heartbeat(const Cluster& cluster) {
  const WallTime now = cluster.timeline.now();
  Heartbeat beat{.sent = now,
                 .revision = cluster.roster.own_ledger()->revision,
                 .needs_since = now,
                 .oldest_upload = cluster.uploads.oldest().value_or(now),
                 .site = cluster.only_stands_in ? "" : cluster.site,
                 .latency_ms = own_latencies(cluster),
                 .zones = own_zones(cluster),
                 .code = own_code(cluster)};
  if (const auto oldest = cluster.requests.oldest()) {
    beat.needs_since = std::min(now, *oldest - kCommitAllowance);
  }
  if (cluster.consistency.consistency == Consistency::kBounded) {
    beat.needs_since -= cluster.consistency.max_staleness + kCommitAllowance;
  }
  return beat;
}

// It is made at the last moment, so that one which waited for its turn is not an old one.
Task<Result<>> write_heartbeat(Cluster& cluster, bool withdrawn) {
  if (!cluster.frontend) co_return ok();
  co_return co_await cluster.ask([&] {
    Heartbeat beat = present_heartbeat(cluster);
    beat.withdrawn = withdrawn;
    return cluster.catalog->cluster().set(kHeartbeatKey + cluster.frontend->hex(),
                                          encode_heartbeat(beat));
  });
}

Task<Result<>> beat_once(Cluster& cluster, bool with_latencies) {
  FC_CO_TRY(co_await share_time(cluster));
  FC_CO_TRY(co_await read_ledger(cluster));
  FC_CO_TRY(co_await examine_changed(cluster));
  if (with_latencies) FC_CO_TRY(co_await learn_latencies(cluster));
  co_return co_await write_heartbeat(cluster, false);
}

Task<> keep_beating(Cluster& cluster) {
  for (int beats = 1;; ++beats) {
    co_await cluster.tasks.pause(kHeartbeatInterval);
    if (cluster.tasks.stopping()) break;
    const Result<> sent = co_await beat_once(cluster, beats % kBeatsPerLatencyUpdate == 1);
    if (cluster.tasks.stopping()) break;
    if (cluster.catalog_reachable.exchange(sent.has_value()) == sent.has_value()) continue;
    if (sent) {
      log::info("catalog is back");
    } else {
      log::error("catalog cannot be written", {{"cause", sent.error().message}});
    }
  }
}

}  // namespace

Task<Result<>> share_time(Cluster& cluster) {
  const WallTime now = cluster.timeline.now();
  co_return co_await cluster.ask([&]() -> Result<> {
    FC_ASSIGN(const auto noted, cluster.catalog->cluster().note_times(
                                    now, cluster.runtime.wall_time(), cluster.timeline.watched()));
    // At once, since the catalog itself no longer refuses changes.
    if (noted.went_back) cluster.ownership.catalog_went_back();
    cluster.timeline.advance_to(noted.before);
    cluster.timeline.advance_watched_to(noted.watched_before);
    return ok();
  });
}

Task<Result<>> start_heartbeat(Cluster& cluster, bool frontend) {
  if (frontend) cluster.frontend = cluster.random_id();
  if (cluster.beating.exchange(true)) co_return ok();
  FC_CO_TRY(co_await beat_once(cluster, true));
  cluster.tasks.spawn(co_await this_executor, keep_beating(cluster));
  co_return ok();
}

// It stays, since placement still wants the site's latencies. If this fails, the lease runs out.
Task<> withdraw_heartbeat(Cluster& cluster) {
  if (cluster.beating) std::ignore = co_await share_time(cluster);
  std::ignore = co_await write_heartbeat(cluster, true);
}

// await_frontends takes the same two steps in the other order, so one of them sees the other's.
Task<Result<>> fall_into_step(Cluster& cluster) {
  if (!cluster.frontend) co_return ok();
  FC_CO_TRY(co_await write_heartbeat(cluster, false));
  co_return co_await share_time(cluster);
}

Task<Result<>> learn_latencies(Cluster& cluster) {
  if (cluster.coding.placement != policy::PlacementMode::kNear) co_return ok();
  FC_CO_ASSIGN(const auto beats, co_await read_heartbeats(cluster, kSiteMemory, true));
  SiteLatencies measured;
  for (const Heartbeat& beat : beats) measured[beat.site] = beat.latency_ms;
  measured.erase("");
  // A command may run anywhere, so its own view counts only if no frontend has given one.
  if ((cluster.frontend && !cluster.only_stands_in) || measured.empty())
    measured[cluster.site] = own_latencies(cluster);
  cluster.placement.set_measured(std::move(measured));
  co_return ok();
}

Task<Result<WallTime>> await_frontends(Cluster& cluster, InFlight what, WallTime wanted,
                                       Duration patience) {
  const Instant deadline = cluster.runtime.now() + patience;
  const std::uint64_t revision =
      what == InFlight::kRequests ? 0 : cluster.roster.ledger()->revision;
  // A frontend that starts from now on will not be behind `wanted`.
  FC_CO_TRY(co_await share_time(cluster));
  while (true) {
    FC_CO_ASSIGN(const std::vector<Heartbeat> beats, co_await living_frontends(cluster));
    WallTime least = wanted;
    for (const Heartbeat& beat : beats) {
      if (beat.revision < revision) least = WallTime();
      if (what == InFlight::kUploads) least = std::min(least, beat.oldest_upload);
      if (what == InFlight::kRequests) least = std::min(least, beat.needs_since);
    }
    if (least == wanted || cluster.runtime.now() >= deadline || cluster.tasks.stopping()) {
      co_return least;
    }
    co_await cluster.tasks.pause(kFrontendPoll);
  }
}

Task<Result<bool>> any_frontend_alive(Cluster& cluster) {
  const HeartbeatTest any = [](const Heartbeat& /*beat*/) { return true; };
  FC_CO_ASSIGN(const std::optional<Heartbeat> running, co_await find_running(cluster, any));
  co_return running.has_value();
}

Task<Result<>> check_frontends_know_backends(Cluster& cluster, BackendId leaving) {
  const auto lacked_by = [&](const Heartbeat& beat) {
    return cluster.fleet.where([&](const Member& member) {
      return !member.draining && member.id != leaving && !beat.zones.contains(member.id);
    });
  };
  const HeartbeatTest differs = [&](const Heartbeat& beat) {
    return !lacked_by(beat).empty() || !groups_alike(cluster, beat);
  };
  FC_CO_ASSIGN(const std::optional<Heartbeat> running, co_await find_running(cluster, differs));
  if (!running) co_return ok();
  const std::vector<Member*> lacked = lacked_by(*running);
  if (lacked.empty()) {
    co_return fail(Code::kConflict,
                   "a frontend is running with other zones, in which the moves could crowd chunks; "
                   "use its configuration, or restart every frontend with this one first");
  }
  co_return fail(Code::kConflict,
                 fmt::format("a frontend is running without backend {}, and could not read what is "
                             "moved there; restart every frontend with this configuration first",
                             lacked.front()->info.name));
}

Task<Result<>> check_frontends_have_this_code(Cluster& cluster) {
  const HeartbeatTest differs = [&](const Heartbeat& beat) {
    return beat.code != own_code(cluster);
  };
  FC_CO_ASSIGN(const std::optional<Heartbeat> running, co_await find_running(cluster, differs));
  if (!running) co_return ok();
  co_return fail(
      Code::kConflict,
      fmt::format("a frontend is running with {}, and this configuration has {}; use its "
                  "configuration, or restart every frontend with this one first",
                  running->code, own_code(cluster)));
}

Task<Result<bool>> other_zones_in_use_since(Cluster& cluster, WallTime since) {
  const Duration age = cluster.timeline.now() - since + kHeartbeatLease;
  FC_CO_ASSIGN(const std::vector<Heartbeat> beats, co_await read_heartbeats(cluster, age, true));
  co_return std::ranges::any_of(beats, [&](const Heartbeat& beat) {
    return beat.zones != own_zones(cluster) && (!beat.withdrawn || beat.sent >= since);
  });
}

Task<Result<>> prune_heartbeats(Cluster& cluster) {
  FC_CO_ASSIGN(const auto beats, co_await read_heartbeats(cluster, kSiteMemory, false));
  for (const Heartbeat& beat : beats) {
    FC_CO_TRY(co_await set_shared_value(cluster, kHeartbeatKey + beat.frontend, std::nullopt));
  }
  co_return ok();
}

}  // namespace farcache::store
