#include "store/cluster/heartbeat.h"

#include <cmath>
#include <sstream>

#include <fmt/core.h>

#include "base/log.h"
#include "store/cluster/keys.h"

namespace farcache::store {
namespace {

using namespace std::chrono_literals;

// A blob's release is stamped before its commit, so a read that began a little later may have it.
constexpr Duration kCommitAllowance = 5s;
constexpr int kBeatsPerLatencyUpdate = 3;
// A site's latencies count for placement this long after its last frontend fell silent.
constexpr Duration kSiteMemory = 24h;
constexpr Duration kFrontendPoll = 200ms;

// "sent needs_since oldest_upload xSITE-IN-HEX backend ms backend ms ..."
std::string encode_heartbeat(const Heartbeat& beat) {
  std::string text =
      fmt::format("{} {} {} x{}", to_unix_us(beat.sent), to_unix_us(beat.needs_since),
                  to_unix_us(beat.oldest_upload), to_hex(beat.site));
  for (const auto& [id, ms] : beat.latency_ms) text += fmt::format(" {} {:.1f}", id, ms);
  return text;
}

Heartbeat decode_heartbeat(const std::string& key, const std::string& text) {
  Heartbeat beat{.key = key};
  std::istringstream fields(text);
  for (WallTime* time : {&beat.sent, &beat.needs_since, &beat.oldest_upload}) {
    std::int64_t us = 0;
    fields >> us;
    *time = from_unix_us(us);
  }
  char marker = 0;
  std::string site_hex;
  std::getline(fields >> marker, site_hex, ' ');
  beat.site = from_hex(site_hex).value_or("");
  BackendId id = kNowhere;
  for (float ms = 0; fields >> id >> ms;) beat.latency_ms[id] = ms;
  return beat;
}

Task<Result<std::vector<Heartbeat>>> read_heartbeats(Cluster& cluster) {
  FC_CO_ASSIGN(const catalog::TextMap values, co_await cluster.ask([&] {
    return cluster.catalog->cluster().values(keys::kFrontend);
  }));
  std::vector<Heartbeat> beats;
  for (const auto& [key, text] : values) beats.push_back(decode_heartbeat(key, text));
  std::ranges::sort(beats, {}, &Heartbeat::sent);
  co_return beats;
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

Task<Result<>> beat_once(Cluster& cluster, bool with_latencies) {
  const WallTime now = cluster.runtime.wall_time();
  FC_CO_TRY(co_await learn_from_cluster(cluster, with_latencies));

  Heartbeat beat{.sent = now,
                 .needs_since = now,
                 .oldest_upload = cluster.uploads.oldest().value_or(now),
                 .site = cluster.site,
                 .latency_ms = own_latencies(cluster)};
  if (const auto oldest = cluster.requests.oldest()) {
    beat.needs_since = std::min(now, *oldest - kCommitAllowance);
  }
  if (cluster.consistency.consistency == Consistency::kBounded) {
    beat.needs_since -= cluster.consistency.max_staleness + kCommitAllowance;
  }
  co_return co_await cluster.ask([&] {
    return cluster.catalog->cluster().set(keys::kFrontend + cluster.frontend->hex(),
                                          encode_heartbeat(beat));
  });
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

Task<Result<>> start_heartbeat(Cluster& cluster) {
  cluster.frontend = Id::of(cluster.runtime.random(), cluster.runtime.random());
  FC_CO_TRY(co_await beat_once(cluster, true));
  cluster.tasks.spawn(co_await this_executor, keep_beating(cluster));
  co_return ok();
}

// It stays as one that has expired, since placement still wants the site's latencies.
Task<> withdraw_heartbeat(Cluster& cluster) {
  if (!cluster.frontend) co_return;
  const Heartbeat last{.sent = cluster.runtime.wall_time() - 2 * kHeartbeatLease,
                       .site = cluster.site,
                       .latency_ms = own_latencies(cluster)};
  // If this fails, the lease runs out instead.
  std::ignore = co_await cluster.ask([&] {
    return cluster.catalog->cluster().set(keys::kFrontend + cluster.frontend->hex(),
                                          encode_heartbeat(last));
  });
}

Task<Result<>> learn_from_cluster(Cluster& cluster, bool with_latencies) {
  FC_CO_ASSIGN(const catalog::TextMap draining, co_await cluster.ask([&] {
    return cluster.catalog->cluster().values(keys::kDraining);
  }));
  for (Member* member : cluster.fleet.members()) {
    member->draining = draining.contains(keys::kDraining + member->info.name);
  }
  if (!with_latencies || cluster.coding.placement != policy::PlacementMode::kNear) co_return ok();

  FC_CO_ASSIGN(const std::vector<Heartbeat> beats, co_await read_heartbeats(cluster));
  SiteLatencies measured;
  for (const Heartbeat& beat : beats) {
    if (cluster.runtime.wall_time() - beat.sent < kSiteMemory)
      measured[beat.site] = beat.latency_ms;
  }
  // A command may run anywhere, so its own view counts only if no frontend has given one.
  if (cluster.frontend || measured.empty()) measured[cluster.site] = own_latencies(cluster);
  cluster.placement.set_measured(std::move(measured));
  co_return ok();
}

Task<Result<WallTime>> await_frontends(Cluster& cluster, WallTime Heartbeat::* field,
                                       WallTime wanted, Duration patience) {
  const Instant deadline = cluster.runtime.now() + patience;
  while (true) {
    FC_CO_ASSIGN(const std::vector<Heartbeat> beats, co_await read_heartbeats(cluster));
    WallTime least = wanted;
    for (const Heartbeat& beat : beats) {
      if (cluster.runtime.wall_time() - beat.sent < kHeartbeatLease)
        least = std::min(least, beat.*field);
    }
    if (least == wanted || cluster.runtime.now() >= deadline || cluster.tasks.stopping())
      co_return least;
    co_await cluster.tasks.pause(kFrontendPoll);
  }
}

Task<Result<bool>> any_frontend_alive(Cluster& cluster) {
  const WallTime asked = cluster.runtime.wall_time();
  FC_CO_TRY(co_await await_frontends(cluster, &Heartbeat::sent, asked, 2 * kHeartbeatInterval));
  FC_CO_ASSIGN(const std::vector<Heartbeat> beats, co_await read_heartbeats(cluster));
  co_return !beats.empty() && beats.back().sent >= asked;
}

Task<Result<>> prune_heartbeats(Cluster& cluster) {
  FC_CO_ASSIGN(const std::vector<Heartbeat> beats, co_await read_heartbeats(cluster));
  for (const Heartbeat& beat : beats) {
    if (cluster.runtime.wall_time() - beat.sent < kSiteMemory) break;
    FC_CO_TRY(co_await cluster.ask(
        [&] { return cluster.catalog->cluster().set(beat.key, std::nullopt); }));
  }
  co_return ok();
}

}  // namespace farcache::store
