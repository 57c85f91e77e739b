#include <algorithm>
#include <array>
#include <functional>

#include "policy/plan/planner.h"

namespace farcache::policy {

void Valuations::add_chunks(double rate, std::span<const double> chunk_ms) {
  std::array<double, kMaxDataChunks + 1> left_ms{};
  std::partial_sort_copy(chunk_ms.begin(), chunk_ms.end(), left_ms.begin(),
                         left_ms.begin() + data_chunks_, std::greater());
  for (int chunks = 0; chunks <= data_chunks_; ++chunks) {
    saved_.push_back(rate * (left_ms[0] - left_ms[chunks]));
  }
}

void Valuations::add_curve(double rate, std::span<const float> latency_ms) {
  for (int chunks = 0; chunks <= data_chunks_; ++chunks) {
    const double left_ms = latency_ms[std::min<std::size_t>(chunks, latency_ms.size() - 1)];
    saved_.push_back(rate * (latency_ms[0] - left_ms));
  }
}

Plan trimmed_plan(const Valuations& values, std::vector<int> chunks) {
  Plan plan{.chunks = std::move(chunks)};
  for (std::size_t item = 0; item < plan.chunks.size(); ++item) {
    int& held = plan.chunks[item];
    while (held > 0 && values.saved(item, held - 1) >= values.saved(item, held)) --held;
    plan.saved += values.saved(item, held);
  }
  return plan;
}

}  // namespace farcache::policy
