#include "store/heartbeat.h"

#include <cmath>
#include <sstream>

#include <fmt/core.h>

#include "base/log.h"
#include "store/cluster_keys.h"
#include "store/records.h"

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

Task<Result<std::vector<Heartbeat>>> read_heartbeats(Context& context) {
  FC_CO_ASSIGN(const catalog::TextMap values, co_await context.ask([&] {
    return context.catalog->cluster().values(keys::kFrontend);
  }));
  std::vector<Heartbeat> beats;
  for (const auto& [key, text] : values) beats.push_back(decode_heartbeat(key, text));
  std::ranges::sort(beats, {}, &Heartbeat::sent);
  co_return beats;
}

// A backend that is down keeps its last estimate: placement goes around it by its health.
std::map<BackendId, float> own_latencies(const Context& context) {
  std::map<BackendId, float> latencies;
  for (const Member* member : context.fleet.members()) {
    const double ms = member->backend.latency().expected_ms(context.options.coding.chunk_size);
    if (ms > 0) latencies[member->id] = static_cast<float>(ms);
  }
  return latencies;
}

Task<Result<>> beat_once(Context& context, bool with_latencies) {
  const WallTime now = context.runtime.wall_time();
  FC_CO_TRY(co_await flush_notes(context));
  FC_CO_TRY(co_await learn_from_cluster(context, with_latencies));

  Heartbeat beat{.sent = now,
                 .needs_since = now,
                 .oldest_upload = context.uploads.oldest().value_or(now),
                 .site = context.options.site,
                 .latency_ms = own_latencies(context)};
  if (const auto oldest = context.requests.oldest()) {
    beat.needs_since = std::min(now, *oldest - kCommitAllowance);
  }
  if (context.options.catalog.consistency == Consistency::kBounded) {
    beat.needs_since -= context.options.catalog.max_staleness + kCommitAllowance;
  }
  co_return co_await context.ask([&] {
    return context.catalog->cluster().set(keys::kFrontend + context.frontend->hex(),
                                          encode_heartbeat(beat));
  });
}

Task<> keep_beating(Context& context) {
  for (int beats = 1;; ++beats) {
    co_await context.tasks.pause(kHeartbeatInterval);
    if (context.tasks.stopping()) break;
    const Result<> sent = co_await beat_once(context, beats % kBeatsPerLatencyUpdate == 1);
    if (context.tasks.stopping()) break;
    if (context.catalog_reachable.exchange(sent.has_value()) == sent.has_value()) continue;
    if (sent) {
      log::info("catalog is back");
    } else {
      log::error("catalog cannot be written", {{"cause", sent.error().message}});
    }
  }
}

}  // namespace

Task<Result<>> start_heartbeat(Context& context) {
  context.frontend = Id::of(context.runtime.random(), context.runtime.random());
  FC_CO_TRY(co_await beat_once(context, true));
  context.tasks.spawn(co_await this_executor, keep_beating(context));
  co_return ok();
}

// It stays as one that has expired, since placement still wants the site's latencies.
Task<> withdraw_heartbeat(Context& context) {
  if (!context.frontend) co_return;
  const Heartbeat last{.sent = context.runtime.wall_time() - 2 * kHeartbeatLease,
                       .site = context.options.site,
                       .latency_ms = own_latencies(context)};
  // If this fails, the lease runs out instead.
  std::ignore = co_await context.ask([&] {
    return context.catalog->cluster().set(keys::kFrontend + context.frontend->hex(),
                                          encode_heartbeat(last));
  });
}

Task<Result<>> learn_from_cluster(Context& context, bool with_latencies) {
  FC_CO_ASSIGN(const catalog::TextMap draining, co_await context.ask([&] {
    return context.catalog->cluster().values(keys::kDraining);
  }));
  for (Member* member : context.fleet.members()) {
    member->draining = draining.contains(keys::kDraining + member->info.name);
  }
  if (!with_latencies || context.options.coding.placement != policy::PlacementMode::kNear)
    co_return ok();

  FC_CO_ASSIGN(const std::vector<Heartbeat> beats, co_await read_heartbeats(context));
  SiteLatencies measured;
  for (const Heartbeat& beat : beats) {
    if (context.runtime.wall_time() - beat.sent < kSiteMemory)
      measured[beat.site] = beat.latency_ms;
  }
  // A command may run anywhere, so its own view counts only if no frontend has given one.
  if (context.frontend || measured.empty()) measured[context.options.site] = own_latencies(context);
  context.placement.set_measured(std::move(measured));
  co_return ok();
}

Task<Result<WallTime>> await_frontends(Context& context, WallTime Heartbeat::* field,
                                       WallTime wanted, Duration patience) {
  const Instant deadline = context.runtime.now() + patience;
  while (true) {
    FC_CO_ASSIGN(const std::vector<Heartbeat> beats, co_await read_heartbeats(context));
    WallTime least = wanted;
    for (const Heartbeat& beat : beats) {
      if (context.runtime.wall_time() - beat.sent < kHeartbeatLease)
        least = std::min(least, beat.*field);
    }
    if (least == wanted || context.runtime.now() >= deadline || context.tasks.stopping())
      co_return least;
    co_await context.tasks.pause(kFrontendPoll);
  }
}

Task<Result<bool>> any_frontend_alive(Context& context) {
  const WallTime asked = context.runtime.wall_time();
  FC_CO_TRY(co_await await_frontends(context, &Heartbeat::sent, asked, 2 * kHeartbeatInterval));
  FC_CO_ASSIGN(const std::vector<Heartbeat> beats, co_await read_heartbeats(context));
  co_return !beats.empty() && beats.back().sent >= asked;
}

Task<Result<>> prune_heartbeats(Context& context) {
  FC_CO_ASSIGN(const std::vector<Heartbeat> beats, co_await read_heartbeats(context));
  for (const Heartbeat& beat : beats) {
    if (context.runtime.wall_time() - beat.sent < kSiteMemory) break;
    FC_CO_TRY(co_await context.ask(
        [&] { return context.catalog->cluster().set(beat.key, std::nullopt); }));
  }
  co_return ok();
}

}  // namespace farcache::store
