#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include <tl/expected.hpp>

#include "policy/policy.h"

// The best fixed contents of a cache, for known request rates.
namespace farcache::policy {

// The paper's array τ: for each item, the saving with 0, 1, ... K chunks cached.
class Valuations {
 public:
  // K is from 1 to kMaxDataChunks. Rates and latencies are finite and not negative.
  explicit Valuations(int data_chunks) : data_chunks_(data_chunks) {}

  // An item whose read waits for its slowest uncached data chunk; K latencies in any order.
  void add_chunks(double rate, std::span<const double> chunk_ms);
  // An item with a curve like Request::latency_ms, of at most K chunks.
  void add_curve(double rate, std::span<const float> latency_ms);

  [[nodiscard]] int data_chunks() const { return data_chunks_; }
  [[nodiscard]] std::size_t items() const { return saved_.size() / (data_chunks_ + 1); }
  [[nodiscard]] double saved(std::size_t item, int chunks) const {
    return saved_[item * (data_chunks_ + 1) + chunks];
  }

 private:
  int data_chunks_;
  std::vector<double> saved_;
};

struct Plan {
  double saved = 0;         // The sum of rate × ms saved.
  std::vector<int> chunks;  // By item.
};

// The plan with these counts, less any chunk that saves nothing.
Plan trimmed_plan(const Valuations& values, std::vector<int> chunks);

// An optimum, in time linear in the number of items whatever the capacity.
Plan plan_exact(const Valuations& values, std::uint64_t capacity_chunks);

// An optimum by the paper's Algorithms 1 and 2, or why the instance is too large for them.
tl::expected<Plan, std::string> plan_market(const Valuations& values,
                                            std::uint64_t capacity_chunks);

// For items with a chunk size each, above 0. An optimum if the sizes are equal; otherwise short of
// one by at most a single item's saving.
Plan plan_bytes(const Valuations& values, std::span<const std::uint64_t> chunk_bytes,
                std::uint64_t capacity_bytes);

}  // namespace farcache::policy
