#include "lab/sim/simulator.h"

#include <algorithm>

#include <fmt/core.h>

#include "base/text.h"
#include "lab/sim/foresight.h"
#include "lab/sim/frontend.h"
#include "policy/random.h"

namespace farcache::lab {
namespace {

constexpr std::string_view kOptimal = "optimal";
// Long enough that a frontend's state stays in the processor's cache for most of its turn.
constexpr std::uint64_t kStripesPerBatch = 32'768;

class EventReader {
 public:
  EventReader(const Scenario& scenario, const Network& network, Trace& trace)
      : scenario_(scenario), network_(network), trace_(trace) {}

  // Empty at the end.
  Result<std::span<const Event>> next_batch() {
    batch_.clear();
    TraceRecord record;
    for (std::uint64_t stripes = 0; stripes < kStripesPerBatch;) {
      FC_ASSIGN(const bool more, trace_.next(record));
      if (!more) break;
      batch_.push_back(settle(record));
      stripes += 1 + batch_.back().size_bytes / stripe_bytes_;
    }
    return std::span<const Event>(batch_);
  }

  [[nodiscard]] std::uint64_t requests() const { return requests_; }

 private:
  Event settle(const TraceRecord& record) {
    const std::uint64_t size_bytes =
        scenario_.ignore_sizes ? stripe_bytes_ : record.size_bytes.value_or(stripe_bytes_);
    // Logs are written as requests end, so their times go back a little.
    time_s_ = std::max(
        time_s_, record.time_s.value_or(static_cast<double>(requests_) / scenario_.requests_per_s));
    const std::uint64_t position = requests_;
    if (!record.is_write) ++requests_;
    return {.object = policy::mix(record.key + policy::mix(size_bytes)),
            .size_bytes = size_bytes,
            .time_s = time_s_,
            .layout = network_.layout_of(record.key, size_bytes),
            .is_write = record.is_write,
            .slowed = !scenario_.slowed.empty() && position >= scenario_.slowed_from_request,
            .measured = position >= scenario_.warmup_requests};
  }

  const Scenario& scenario_;
  const Network& network_;
  Trace& trace_;
  std::uint64_t stripe_bytes_ = scenario_.chunk_bytes * scenario_.data_chunks;
  std::vector<Event> batch_;
  std::uint64_t requests_ = 0;
  double time_s_ = 0;
};

// The frontends of every cache and site. Those of `optimal` join once the trace has been seen.
class Simulation {
 public:
  Simulation(const Scenario& scenario, const Network& network,
             const std::vector<CacheChoice>& caches)
      : scenario_(scenario),
        network_(network),
        caches_(caches),
        frontends_(caches.size() * network.sites().size()),
        foresight_(network) {}

  Result<> run(Trace& trace, const SimulationProgress& progress) {
    const bool foresees = std::ranges::count(caches_, kOptimal, &CacheChoice::policy) > 0;
    FC_TRY(start(false));
    EventReader reader(scenario_, network_, trace);
    while (true) {
      FC_ASSIGN(const std::span<const Event> events, reader.next_batch());
      if (events.empty()) break;
      replay(events);
      if (foresees) FC_TRY(foresight_.observe(events));
      if (progress) progress(reader.requests(), trace.progress());
    }
    if (reader.requests() == 0) return fail(Code::kInvalid, "the trace has no reads");
    if (reader.requests() <= scenario_.warmup_requests) {
      return fail(Code::kInvalid,
                  fmt::format("the warm-up takes all {} requests of the trace", reader.requests()));
    }
    FC_TRY(start(true));
    return foresight_.replay([&](std::span<const Event> events) { replay(events); });
  }

  [[nodiscard]] std::vector<Measurement> measure() const {
    std::vector<Measurement> results;
    for (std::size_t i = 0; i < frontends_.size(); ++i) {
      results.emplace_back(frontends_[i]->measure()).cache = caches_[i / network_.sites().size()];
    }
    return results;
  }

 private:
  Result<> start(bool optimal) {
    running_.clear();
    for (std::size_t i = 0; i < frontends_.size(); ++i) {
      const auto& [name, capacity_bytes] = caches_[i / network_.sites().size()];
      const std::size_t site = i % network_.sites().size();
      if ((name == kOptimal) != optimal) continue;
      auto policy = optimal ? foresight_.plan(site, capacity_bytes)
                            : policy::make_policy(name, capacity_bytes);
      if (!policy) return fail(Code::kInvalid, fmt::format("no policy is named {}", quote(name)));
      running_.push_back(&frontends_[i].emplace(scenario_, network_, site, std::move(policy)));
    }
    return ok();
  }

  void replay(std::span<const Event> events) {
    for (SimulatedFrontend* frontend : running_) frontend->replay(events);
  }

  const Scenario& scenario_;
  const Network& network_;
  const std::vector<CacheChoice>& caches_;
  std::vector<std::optional<SimulatedFrontend>> frontends_;
  std::vector<SimulatedFrontend*> running_;
  Foresight foresight_;
};

}  // namespace

std::vector<std::string> simulated_policies() {
  const std::vector<std::string_view> served = policy::policy_names();
  std::vector<std::string> names(served.begin(), served.end());
  names.emplace_back(kOptimal);
  return names;
}

Result<std::vector<Measurement>> simulate(const Scenario& scenario, Trace& trace,
                                          const std::vector<CacheChoice>& caches,
                                          const SimulationProgress& progress) {
  FC_ASSIGN(const Network network, Network::build(scenario));
  Simulation simulation(scenario, network, caches);
  FC_TRY(simulation.run(trace, progress));
  return simulation.measure();
}

}  // namespace farcache::lab
