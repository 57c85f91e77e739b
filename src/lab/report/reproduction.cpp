#include "lab/report/reproduction.h"

#include <algorithm>
#include <array>
#include <chrono>

#include <nlohmann/json.hpp>

#include "lab/report/results.h"
#include "lab/sim/simulator.h"
#include "lab/sim/workload.h"
#include "policy/plan/partitions.h"

namespace farcache::embedded {
std::string_view paper_figures_json();
}

namespace farcache::lab {
namespace {

using Document = nlohmann::ordered_json;

constexpr std::array<std::pair<const char*, policy::ReadMode>, 2> kReadModes{
    {{"data", policy::ReadMode::kData}, {"fastest", policy::ReadMode::kFastest}}};
constexpr std::array kComparedPolicies{"none", "lru",    "lfu",     "s3fifo",
                                       "agar", "online", "optimal", "adaptive"};

// The paper's setting, until an experiment changes one thing.
struct Setting {
  Scenario scenario;
  Workload workload;
  std::uint64_t cache_chunks = kPaperCacheChunks;
};

Result<Document> simulate_point(Setting setting, const Document& x) {
  std::vector<CacheChoice> caches;
  caches.reserve(kComparedPolicies.size());
  for (const char* name : kComparedPolicies) {
    caches.push_back({name, setting.cache_chunks * setting.scenario.chunk_bytes});
  }
  Document point;
  point["x"] = x;
  for (const auto& [name, mode] : kReadModes) {
    setting.scenario.read = mode;
    FC_ASSIGN(const auto results, simulate(setting.scenario, *generate(setting.workload), caches));
    point[name] = measurement_rows(results, setting.scenario.chunk_bytes);
  }
  return point;
}

struct Sweep {
  const char* name;
  Document values;
  void (*apply)(Setting&, const Document& value);
};

std::vector<Sweep> paper_sweeps() {
  Document backends;
  for (const Topology::Backend& backend : paper_topology().backends) backends += backend.name;
  return {
      {"placement", Document::array({"spread", "near"}),
       [](Setting& setting, const Document& name) {
         if (name == "near") setting.scenario.placement = policy::PlacementMode::kNear;
       }},
      {"cache_chunks",
       {60, 80, 100, 120},
       [](Setting& setting, const Document& chunks) { setting.cache_chunks = chunks; }},
      {"data_chunks",
       {2, 4, 6, 8},
       [](Setting& setting, const Document& chunks) { setting.scenario.data_chunks = chunks; }},
      {"objects",
       {500, 1000, 2000, 5000},
       [](Setting& setting, const Document& objects) { setting.workload.objects = objects; }},
      // Only the paper's index of 2 can be matched to an exponent; the others are in proportion.
      {"tail_index",
       {0, 1.2, 1.5, 2},
       [](Setting& setting, const Document& index) {
         setting.workload.zipf_exponent = kPaperZipfExponent * index.get<double>() / 2;
       }},
      {"failed_backend", backends,
       [](Setting& setting, const Document& name) {
         setting.scenario.failed.push_back(name.get<std::string>());
       }},
  };
}

std::vector<float> victoria_ms(std::initializer_list<std::string_view> regions) {
  const Topology topology = paper_topology();
  std::vector<float> chunk_ms;
  for (const std::string_view region : regions) {
    chunk_ms.push_back(
        std::ranges::find(topology.backends, region, &Topology::Backend::zone)->latency_ms[0]);
  }
  return chunk_ms;
}

// The paper's text fixes only part of where its two example objects lie. These agree with it.
Document example_curves() {
  const std::array<std::pair<const char*, std::vector<float>>, 2> objects{{
      {"A", victoria_ms({"sao-paulo", "ireland", "ireland", "tokyo", "ohio", "oregon", "california",
                         "ohio", "tokyo"})},
      {"B", victoria_ms({"tokyo", "tokyo", "ohio", "california", "california", "oregon", "oregon",
                         "ireland", "sao-paulo"})},
  }};
  Document curves;
  for (const auto& [object, chunk_ms] : objects) {
    const policy::StripeLatencies stripe{kPaperDataChunks, chunk_ms,
                                         static_cast<float>(Scenario().decode_ms)};
    for (const auto& [name, mode] : kReadModes) {
      for (const float ms : policy::latency_curve(stripe, mode)) curves[name][object] += ms;
    }
  }
  return curves;
}

template <typename Work>
double elapsed_ms(Work work) {
  const auto started = std::chrono::steady_clock::now();
  work();
  return std::chrono::duration<double, std::milli>(std::chrono::steady_clock::now() - started)
      .count();
}

Result<Document> solve_point(int cache_chunks, int data_chunks, std::uint64_t seed) {
  const policy::Valuations values = paper_valuations(kPaperObjects, data_chunks, seed);
  const auto listed = [&](std::uint64_t capacity, std::uint64_t items) {
    std::uint64_t count = 0;
    policy::for_each_partition({capacity, data_chunks, items}, [&](auto) { ++count; });
    return count;
  };
  Document point;
  point["cache_chunks"] = cache_chunks;
  point["data_chunks"] = data_chunks;
  point["partitions"] = listed(cache_chunks, kPaperObjects);
  point["online_partitions"] = listed(2 * data_chunks - 1, data_chunks + 1);
  policy::Plan exact;
  tl::expected<policy::Plan, std::string> market;
  point["exact_ms"] = elapsed_ms([&] { exact = policy::plan_exact(values, cache_chunks); });
  point["market_ms"] = elapsed_ms([&] { market = policy::plan_market(values, cache_chunks); });
  if (!market) return fail(Code::kInternal, market.error());
  point["exact_saved"] = exact.saved;
  point["market_saved"] = market->saved;
  return point;
}

}  // namespace

Result<std::string> reproduce(const ReproductionOptions& options,
                              const std::function<void(std::string_view)>& starting) {
  const Setting base{.scenario = {.seed = options.seed},
                     .workload = {.requests = options.requests, .seed = options.seed}};
  Document results;
  Document& setting = results["setting"];
  setting["objects"] = base.workload.objects;
  setting["zipf_exponent"] = base.workload.zipf_exponent;
  setting["requests"] = options.requests;
  setting["cache_chunks"] = base.cache_chunks;
  setting["data_chunks"] = base.scenario.data_chunks;
  setting["parity_chunks"] = base.scenario.parity_chunks;
  setting["decode_ms"] = base.scenario.decode_ms;
  setting["seed"] = options.seed;
  results["curves"] = example_curves();
  for (const Sweep& sweep : paper_sweeps()) {
    starting(sweep.name);
    for (const Document& value : sweep.values) {
      Setting changed = base;
      sweep.apply(changed, value);
      FC_ASSIGN(results["sweeps"][sweep.name].emplace_back(), simulate_point(changed, value));
    }
  }
  starting("solvers");
  for (const auto& [cache_chunks, data_chunks] :
       {std::pair(60, 6), {80, 6}, {100, 6}, {120, 6}, {100, 2}, {100, 4}, {100, 8}}) {
    FC_ASSIGN(results["solvers"].emplace_back(),
              solve_point(cache_chunks, data_chunks, options.seed));
  }
  results["paper"] = Document::parse(embedded::paper_figures_json());
  return results.dump(1) + "\n";
}

}  // namespace farcache::lab
