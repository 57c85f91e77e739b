#include "lab/report/results.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include <fmt/format.h>
#include <nlohmann/json.hpp>

#include "base/text.h"

namespace farcache::lab {
namespace {

// Latencies are kept as floats, whose further digits mean nothing.
double rounded(double value) { return std::round(value * 1e4) / 1e4; }

// As it is, unless it could disturb a terminal.
std::string shown_name(const std::string& name) {
  std::string quoted = quote(name);
  return quoted.size() == name.size() + 2 ? name : quoted;
}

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

std::string plan_table(const PlanFile& file, const policy::Plan& plan) {
  std::vector<std::size_t> cached;
  double most_saved = 0;
  for (std::size_t item = 0; item < file.keys.size(); ++item) {
    if (plan.chunks[item] > 0) cached.push_back(item);
    most_saved += file.values.saved(item, file.values.data_chunks());
  }
  const auto saved = [&](std::size_t item) { return file.values.saved(item, plan.chunks[item]); };
  std::ranges::stable_sort(cached, std::greater(), saved);
  std::string text = fmt::format("{:>6}  {:>14}  key\n", "chunks", "saved");
  for (const std::size_t item : cached) {
    text += fmt::format("{:>6}  {:>14.2f}  {}\n", plan.chunks[item], saved(item),
                        shown_name(file.keys[item]));
  }
  return text + fmt::format(
                    "\n{} chunks of {} of the {} objects save {:.2f} (rate × ms), {:.1f}% "
                    "of all read time.\n",
                    std::accumulate(plan.chunks.begin(), plan.chunks.end(), std::int64_t{}),
                    cached.size(), file.keys.size(), plan.saved,
                    most_saved > 0 ? 100 * plan.saved / most_saved : 0);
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
    row["requests"] = result.requests;
    row["mean_ms"] = rounded(result.mean_ms);
    row["p95_ms"] = rounded(result.p95_ms);
    row["p99_ms"] = rounded(result.p99_ms);
    row["object_hit_ratio"] = result.object_hit_ratio;
    row["chunk_hit_ratio"] = result.chunk_hit_ratio;
    row["chunks"] = result.chunks;
    row["cached_chunks"] = result.cached_chunks;
    row["decision_ns"] = rounded(result.decision_ns);
  }
  return rows;
}

std::string measurements_json(std::span<const Measurement> results, std::uint64_t chunk_bytes) {
  nlohmann::ordered_json document;
  document["results"] = measurement_rows(results, chunk_bytes);
  return document.dump(2) + "\n";
}

std::string measurements_table(std::span<const Measurement> results) {
  std::size_t site_width = 4;
  for (const Measurement& result : results) {
    site_width = std::max(site_width, shown_name(result.site).size());
  }
  std::string text =
      fmt::format("{:>9}  {:<8}  {:<{}}  {:>8}  {:>8}  {:>8}  {:>11}  {:>10}  {:>11}\n", "cache",
                  "policy", "site", site_width, "mean ms", "p95 ms", "p99 ms", "object hits",
                  "chunk hits", "decision ns");
  for (const Measurement& result : results) {
    text += fmt::format(
        "{:>9}  {:<8}  {:<{}}  {:>8.1f}  {:>8.1f}  {:>8.1f}  {:>10.1f}%  {:>9.1f}%  {:>11.0f}\n",
        format_size(result.cache.capacity_bytes), result.cache.policy, shown_name(result.site),
        site_width, result.mean_ms, result.p95_ms, result.p99_ms, 100 * result.object_hit_ratio,
        100 * result.chunk_hit_ratio, result.decision_ns);
  }
  return text + fmt::format("\n{} simulated requests at each site.\n", results.front().requests);
}

}  // namespace farcache::lab
