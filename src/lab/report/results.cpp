#include "lab/report/results.h"

#include <cmath>

#include <fmt/format.h>
#include <nlohmann/json.hpp>

namespace farcache::lab {
namespace {

// Latencies are kept as floats, whose further digits mean nothing.
double rounded(double value) { return std::round(value * 1e4) / 1e4; }

}  // namespace

// Written by hand because a tree of a million keys would take longer than the plan.
std::string plan_json(const PlanFile& file, const policy::Plan& plan) {
  std::string text = fmt::format("{{\"saved\": {}, \"chunks\": {{", plan.saved);
  for (std::size_t item = 0; item < file.keys.size(); ++item) {
    fmt::format_to(std::back_inserter(text), "{}{}: {}", item == 0 ? "" : ", ",
                   nlohmann::ordered_json(file.keys[item]).dump(), plan.chunks[item]);
  }
  return text + "}}\n";
}

nlohmann::ordered_json measurement_rows(std::span<const Measurement> results,
                                        std::uint64_t chunk_bytes) {
  auto rows = nlohmann::ordered_json::array();
  for (const Measurement& result : results) {
    auto& row = rows.emplace_back();
    row["policy"] = result.cache.policy;
    row["site"] = result.site;
    row["cache_bytes"] = result.cache.capacity_bytes;
    row["cache_chunks"] = result.cache.capacity_bytes / chunk_bytes;
    row["disk_bytes"] = result.cache.disk_bytes;
    row["requests"] = result.requests;
    row["mean_ms"] = rounded(result.mean_ms);
    row["p95_ms"] = rounded(result.p95_ms);
    row["p99_ms"] = rounded(result.p99_ms);
    row["object_hit_ratio"] = result.object_hit_ratio;
    row["chunk_hit_ratio"] = result.chunk_hit_ratio;
    row["chunks"] = result.chunks;
    row["cached_chunks"] = result.cached_chunks;
    row["disk_chunks"] = result.disk_chunks;
    row["origin_bytes"] = result.origin_bytes;
    row["decision_ns"] = rounded(result.decision_ns);
  }
  return rows;
}

std::string measurements_json(std::span<const Measurement> results, std::uint64_t chunk_bytes) {
  nlohmann::ordered_json document;
  document["results"] = measurement_rows(results, chunk_bytes);
  return document.dump(2) + "\n";
}

}  // namespace farcache::lab
