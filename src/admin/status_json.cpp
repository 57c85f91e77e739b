#include <array>

#include <nlohmann/json.hpp>

#include "admin/snapshot.h"
#include "admin/verdict.h"
#include "cost/json.h"

namespace farcache::admin {
namespace {

using Json = nlohmann::json;

// Keys and error texts come from outside, and need not be UTF-8.
std::string dump(const Json& json) {
  return json.dump(-1, ' ', false, Json::error_handler_t::replace) + "\n";
}

Json ratio(double part, std::uint64_t whole) {
  return whole == 0 ? Json() : Json(part / static_cast<double>(whole));
}

double unix_seconds(WallTime time) { return to_seconds(time.time_since_epoch()); }

// For store::ReadCounters and ReadInterval alike.
Json means_json(const auto& reads) {
  Json json;
  json["stripes"] = reads.stripes;
  json["mean_ms"] = ratio(reads.latency_ms, reads.stripes);
  json["uncached_mean_ms"] = ratio(reads.uncached_latency_ms, reads.stripes);
  json["chunk_hit_ratio"] = ratio(static_cast<double>(reads.cached_chunks), reads.chunks);
  return json;
}

Json reads_json(const store::ReadCounters& reads) {
  Json json = means_json(reads);
  json["chunks"] = reads.chunks;
  json["cached_chunks"] = reads.cached_chunks;
  json["disk_chunks"] = reads.disk_chunks;
  json["cached_bytes"] = reads.cached_bytes;
  json["decodes"] = reads.decodes;
  json["shared_fetches"] = reads.shared_fetches;
  json["hedges"] = reads.hedges;
  json["hedged_bytes"] = reads.hedged_bytes;
  json["bad_chunks"] = reads.bad_chunks;
  json["failures"] = reads.failures;
  return json;
}

Json requests_json(const std::vector<OperationTotals>& operations) {
  std::uint64_t total = 0;
  std::uint64_t server_errors = 0;
  std::uint64_t received = 0;
  std::uint64_t sent = 0;
  for (const OperationTotals& operation : operations) {
    for (const auto& [status, count] : operation.by_status) {
      total += count;
      if (api::is_server_failure(status)) server_errors += count;
    }
    received += operation.bytes_received;
    sent += operation.bytes_sent;
  }
  return {{"total", total},
          {"server_errors", server_errors},
          {"bytes_received", received},
          {"bytes_sent", sent}};
}

Json disk_json(const std::optional<cache::DiskUsage>& disk) {
  if (!disk) return nullptr;
  return {{"capacity_bytes", disk->capacity_bytes},
          {"used_bytes", disk->used_bytes},
          {"items", disk->items},
          {"unwritten_bytes", disk->unwritten_bytes},
          {"admitted_bytes", disk->admitted_bytes},
          {"dropped_bytes", disk->dropped_bytes},
          {"written_bytes", disk->written_bytes},
          {"errors", disk->errors},
          {"warning", disk->warning}};
}

Json cache_json(const store::CacheStatus& cache) {
  Json json{{"policy", cache.policy}, {"capacity_bytes", cache.capacity}, {"what_if", nullptr}};
  json["used_bytes"] = cache.used;
  json["stripes"] = cache.stripes;
  json["disk"] = disk_json(cache.disk);
  json["goes_by_cost"] = cache.goes_by_cost;
  if (cache.what_if) {
    json["what_if"] = {{"half_ms", cache.what_if->half_ms},
                       {"same_ms", cache.what_if->same_ms},
                       {"twice_ms", cache.what_if->twice_ms}};
  }
  return json;
}

Json backend_json(const Snapshot& snapshot, const store::BackendStatus& backend) {
  constexpr std::array kWriteNames{"ok", "slow", "refused"};
  constexpr std::array kHealthNames{"up", "suspect", "down"};
  const std::optional<double> cost = snapshot.egress_usd(backend);
  Json json;
  json["name"] = backend.name;
  json["zone"] = backend.zone;
  json["health"] = kHealthNames.at(static_cast<int>(backend.health));
  json["writes"] = kWriteNames.at(static_cast<int>(backend.writes));
  json["identity"] = name_of(backend.identity);
  json["draining"] = backend.draining;
  json["round_trip_ms"] = backend.round_trip_ms;
  json["chunk_latency_ms"] = backend.chunk_latency_ms;
  json["in_flight"] = backend.in_flight;
  json["requests"] = backend.requests;
  json["errors"] = backend.errors;
  json["throttled"] = backend.throttled;
  json["bytes_read"] = backend.bytes_read;
  json["bytes_written"] = backend.bytes_written;
  json["last_error"] = backend.last_error;
  json["egress_usd"] = cost ? Json(*cost) : Json();
  return json;
}

// The saving prices each cached byte at the mean price of the bytes that were fetched.
Json egress_json(const Snapshot& snapshot) {
  if (snapshot.profile.egress_usd_per_gb.empty()) return nullptr;
  double spent = 0;
  std::uint64_t fetched = 0;
  for (const store::BackendStatus& backend : snapshot.store.backends) {
    spent += snapshot.egress_usd(backend).value_or(0);
    fetched += backend.bytes_read;
  }
  const auto cached = static_cast<double>(snapshot.store.reads.cached_bytes);
  return {{"spent_usd", spent},
          {"saved_usd", fetched == 0 ? Json(0) : ratio(spent * cached, fetched)}};
}

Json degraded_json(const std::optional<catalog::Repairs::Totals>& degraded) {
  if (!degraded) return nullptr;
  return {{"objects", degraded->blobs},
          {"stripes", degraded->stripes},
          {"unreadable_stripes", degraded->unreadable_stripes}};
}

Json amount_json(const store::Census::Amount& amount) {
  return {{"objects", amount.objects}, {"bytes", amount.bytes}};
}

Json stored_json(const std::optional<store::Census>& census) {
  if (!census) return nullptr;
  Json json = amount_json(census->stored);
  json["readable"] = amount_json(census->readable);
  json["to_rewrite"] = amount_json(census->to_rewrite);
  json["plain"] = amount_json(census->plain);
  json["plain"]["chunks"] = census->plain_chunks;
  json["surviving"] = Json::array();
  for (const auto& [zone, amount] : census->surviving) {
    json["surviving"].emplace_back(amount_json(amount))["zone"] = zone;
  }
  return json;
}

Json encryption_json(const std::optional<store::EncryptionStatus>& encryption) {
  if (!encryption) return nullptr;
  return {{"key", encryption->key},
          {"keys", encryption->keys},
          {"plain_files", encryption->plain_files}};
}

Json public_json(const Snapshot& snapshot) {
  if (!snapshot.profile.public_access) return nullptr;
  Json json{{"complete", snapshot.exposures && snapshot.census}, {"grants", Json::array()}};
  if (!snapshot.exposures) return json;
  for (const auto& [bucket, what, by] : *snapshot.exposures)
    json["grants"].push_back({{"bucket", bucket}, {"what", what}, {"by", by}});
  return json;
}

Json job_json(const store::JobStatus& job) {
  return {{"name", job.name},
          {"running", job.running},
          {"progress", job.progress},
          {"last_finished", job.last_finished ? Json(unix_seconds(*job.last_finished)) : Json()},
          {"last_result", job.last_result}};
}

Json hot_object_json(const store::HotObject& object) {
  Json json{{"bucket", object.bucket}, {"key", object.key}, {"first_stripe", Json::array()}};
  json["size"] = object.size;
  json["reads"] = object.reads;
  json["data_chunks"] = object.data_chunks;
  json["cached_chunks"] = object.cached_chunks;
  for (const auto& [backend, parity, cached, only_on_disk] : object.first_stripe) {
    json["first_stripe"].push_back({{"backend", backend},
                                    {"parity", parity},
                                    {"cached", cached},
                                    {"only_on_disk", only_on_disk}});
  }
  return json;
}

}  // namespace

std::string status_json(const Snapshot& snapshot, const std::vector<store::HotObject>& hottest) {
  constexpr std::array kLevelNames{"ok", "degraded", "failing"};
  const Verdict verdict = judge(snapshot);
  Json json;
  json["version"] = FARCACHE_VERSION;
  json["site"] = snapshot.profile.site;
  json["note"] = snapshot.profile.note;
  json["deployment"] = snapshot.store.deployment;
  json["time"] = unix_seconds(snapshot.now);
  json["uptime_s"] = to_seconds(snapshot.now - snapshot.started);
  json["health"] = kLevelNames.at(static_cast<int>(verdict.level));
  json["problems"] = verdict.problems;
  json["coding"]["data"] = snapshot.profile.data_chunks;
  json["coding"]["parity"] = snapshot.profile.parity_chunks;
  json["catalog_reachable"] = snapshot.store.catalog_reachable;
  json["requests"] = requests_json(snapshot.operations);
  json["reads"] = reads_json(snapshot.store.reads);
  json["recent_reads"] = means_json(snapshot.recent);
  json["cache"] = cache_json(snapshot.store.cache);
  json["egress"] = egress_json(snapshot);
  const std::optional<cost::Bill> bill = projected_bill(snapshot);
  json["bill"] = bill ? cost::bill_json(snapshot.profile.costs, *bill) : Json();
  json["activity"] = cost::activity_json(activity_in(snapshot));
  json["accepts_changes"] = snapshot.store.accepts_changes();
  json["encryption"] = encryption_json(snapshot.store.encryption);
  json["stored"] = stored_json(snapshot.census);
  json["public"] = public_json(snapshot);
  json["degraded"] = degraded_json(snapshot.degraded);
  json["repaired_stripes"] = snapshot.store.repaired_stripes;
  json["backends"] = json["jobs"] = json["hottest"] = Json::array();
  for (const auto& backend : snapshot.store.backends) {
    json["backends"].push_back(backend_json(snapshot, backend));
  }
  for (const auto& job : snapshot.store.jobs) json["jobs"].push_back(job_json(job));
  for (const auto& object : hottest) json["hottest"].push_back(hot_object_json(object));
  return dump(json);
}

std::string history_json(const std::vector<History>& histories) {
  Json json = Json::array();
  for (const History& history : histories) {
    Json points = Json::array();
    for (const ReadInterval& interval : history.intervals()) {
      points.push_back(means_json(interval));
      points.back()["time"] = unix_seconds(interval.end);
    }
    json.push_back({{"span_s", to_seconds(history.span())}, {"points", std::move(points)}});
  }
  return dump(json);
}

}  // namespace farcache::admin
