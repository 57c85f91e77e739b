// The planner, the policies and the simulator, on instances that the lab generates.
#include <algorithm>
#include <chrono>

#include <benchmark/benchmark.h>
#include <malloc.h>

#include "lab/sim/network.h"
#include "lab/sim/simulator.h"
#include "lab/sim/workload.h"
#include "lab/zipf.h"

namespace farcache::lab {
namespace {

void exact_plan(benchmark::State& state) {
  const policy::Valuations values = paper_valuations(state.range(0), kPaperDataChunks, 1);
  for ([[maybe_unused]] auto round : state)
    benchmark::DoNotOptimize(policy::plan_exact(values, state.range(1)));
}
BENCHMARK(exact_plan)
    ->ArgNames({"objects", "chunks"})
    ->Args({kPaperObjects, kPaperCacheChunks})
    ->Args({1'000'000, 600'000})
    ->Unit(benchmark::kMillisecond);

void market_plan(benchmark::State& state) {
  const policy::Valuations values = paper_valuations(kPaperObjects, kPaperDataChunks, 1);
  for ([[maybe_unused]] auto round : state)
    benchmark::DoNotOptimize(policy::plan_market(values, kPaperCacheChunks));
}
BENCHMARK(market_plan)->Unit(benchmark::kMillisecond);

// A policy under Zipf requests for ten times as many objects as it can hold.
class PolicyLoad {
 public:
  PolicyLoad(const char* name, std::uint64_t cache_chunks) {
    const std::uint64_t held = cache_chunks / kPaperDataChunks;
    ZipfSampler ranks(10 * held, kPaperZipfExponent, 1);
    items_.resize(std::max<std::uint64_t>(200'000, 24 * held));
    for (policy::ItemId& item : items_) item = ranks.next();
    memory_before_ = allocated_bytes();
    policy_ = policy::make_policy(name, cache_chunks * kMiB);
  }

  void request() {
    const policy::ItemId item = items_[made_++ % items_.size()];
    decisions_.clear();
    policy_->access({item, kMiB, network_.view(0, network_.layout_of(item, 0), false).curve},
                    decisions_);
  }

  [[nodiscard]] std::size_t warmup_requests() const { return items_.size() / 2; }
  [[nodiscard]] double bookkeeping_bytes() const {
    return static_cast<double>(allocated_bytes() - memory_before_);
  }

 private:
  static std::size_t allocated_bytes() { return mallinfo2().uordblks + mallinfo2().hblkhd; }

  Scenario scenario_{.sites = {"victoria"}};
  Network network_ = Network::build(scenario_).value();
  std::vector<policy::ItemId> items_;
  std::size_t made_ = 0;
  std::size_t memory_before_ = 0;
  std::unique_ptr<policy::Policy> policy_;
  std::vector<policy::Decision> decisions_;
};

// While the cache fills and its tables grow, and well beyond. A policy does the same work in every
// run, so each request's least time of four leaves out the machine's own interruptions.
double longest_pause_us(const char* name, std::uint64_t cache_chunks) {
  using Clock = std::chrono::steady_clock;
  std::vector<Clock::duration> least;
  for (int run = 0; run < 4; ++run) {
    PolicyLoad load(name, cache_chunks);
    least.resize(load.warmup_requests(), Clock::duration::max());
    for (Clock::duration& time : least) {
      const auto started = Clock::now();
      load.request();
      time = std::min(time, Clock::now() - started);
    }
  }
  return std::chrono::duration<double, std::micro>(std::ranges::max(least)).count();
}

void decision(benchmark::State& state, const char* name) {
  state.counters["longest_us"] = longest_pause_us(name, state.range(0));
  PolicyLoad load(name, state.range(0));
  for (std::size_t made = 0; made < load.warmup_requests(); ++made) load.request();
  for ([[maybe_unused]] auto round : state) load.request();
  state.counters["bookkeeping_MiB"] = load.bookkeeping_bytes() / kMiB;
}

void cache_sizes(benchmark::internal::Benchmark* run) {
  run->ArgName("chunks")->RangeMultiplier(10)->Range(100, 1'000'000)->Iterations(500'000);
}
BENCHMARK_CAPTURE(decision, online, "online")->Apply(cache_sizes);
BENCHMARK_CAPTURE(decision, adaptive, "adaptive")->Apply(cache_sizes);

void lru_replay(benchmark::State& state) {
  const Workload workload{.objects = 100'000, .requests = 2'000'000};
  for ([[maybe_unused]] auto round : state) {
    benchmark::DoNotOptimize(
        simulate({.sites = {"victoria"}}, *generate(workload), {{"lru", 60'000 * kMiB}}));
  }
  state.SetItemsProcessed(state.iterations() * static_cast<std::int64_t>(workload.requests));
}
BENCHMARK(lru_replay)->Unit(benchmark::kMillisecond);

// A hundred zones of one backend each, read from as many sites as the argument says.
void near_placement(benchmark::State& state) {
  policy::Random random(1);
  std::vector<policy::PlacementTarget> targets(100);
  for (int zone = 0; zone < std::ssize(targets); ++zone) {
    targets[zone] = {zone, true, std::vector<float>(state.range(0))};
    for (float& ms : targets[zone].latency_ms) ms = static_cast<float>(random.below(400));
  }
  for ([[maybe_unused]] auto round : state) {
    benchmark::DoNotOptimize(policy::Placer(targets, policy::PlacementMode::kNear, 6, 3));
  }
}
BENCHMARK(near_placement)->ArgName("sites")->Arg(3)->Arg(20)->Unit(benchmark::kMillisecond);

}  // namespace
}  // namespace farcache::lab
