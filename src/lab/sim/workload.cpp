#include "lab/sim/workload.h"

#include <cmath>

#include "lab/zipf.h"

namespace farcache::lab {
namespace {

class GeneratedTrace final : public Trace {
 public:
  explicit GeneratedTrace(const Workload& workload)
      : workload_(workload),
        ranks_(workload.objects, workload.zipf_exponent, workload.seed),
        shifts_(~workload.seed) {}

  Result<bool> next(TraceRecord& record) override {
    if (made_ == workload_.requests) return false;
    if (workload_.shift_every > 0 && made_ > 0 && made_ % workload_.shift_every == 0) {
      hottest_ = shifts_.next() % workload_.objects;
    }
    ++made_;
    record = {.key = (hottest_ + ranks_.next()) % workload_.objects};
    return true;
  }

  [[nodiscard]] std::optional<double> progress() const override {
    return static_cast<double>(made_) / static_cast<double>(workload_.requests);
  }

 private:
  Workload workload_;
  ZipfSampler ranks_;
  policy::Random shifts_;
  std::uint64_t made_ = 0;
  std::uint64_t hottest_ = 0;
};

}  // namespace

std::unique_ptr<Trace> generate(const Workload& workload) {
  return std::make_unique<GeneratedTrace>(workload);
}

policy::Valuations paper_valuations(std::uint64_t objects, int data_chunks, std::uint64_t seed) {
  const Topology topology = paper_topology();
  const policy::Placer placer(placement_targets(topology), policy::PlacementMode::kSpread,
                              data_chunks, kPaperParityChunks);
  policy::Random seeds(seed);
  policy::Valuations values(data_chunks);
  std::vector<double> chunk_ms(data_chunks);
  for (std::uint64_t rank = 1; rank <= objects; ++rank) {
    const std::vector<int> layout = placer.place(seeds.next());
    for (int chunk = 0; chunk < data_chunks; ++chunk) {
      chunk_ms[chunk] = topology.backends[layout[chunk]].latency_ms[0];
    }
    values.add_chunks(std::pow(static_cast<double>(rank), -kPaperZipfExponent), chunk_ms);
  }
  return values;
}

}  // namespace farcache::lab
