#pragma once

#include "lab/sim/simulator.h"

namespace farcache::lab {

class ListedTrace final : public Trace {
 public:
  explicit ListedTrace(std::vector<TraceRecord> records) : records_(std::move(records)) {}

  Result<bool> next(TraceRecord& record) override {
    if (given_ == records_.size()) return false;
    record = records_[given_++];
    return true;
  }
  [[nodiscard]] std::optional<double> progress() const override { return std::nullopt; }
  [[nodiscard]] bool only_reads() const override { return false; }

 private:
  std::vector<TraceRecord> records_;
  std::size_t given_ = 0;
};

inline Measurement replay_listed(const Scenario& scenario, const CacheChoice& cache,
                                 std::vector<TraceRecord> records) {
  ListedTrace trace(std::move(records));
  return simulate(scenario, trace, {cache}).value().front();
}

}  // namespace farcache::lab
