#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "api/options.h"

namespace farcache::admin {

// From a cached read to a large upload, and finest where regions differ.
inline constexpr std::array kLatencyBoundsSeconds{0.001, 0.005, 0.025, 0.05, 0.1,  0.2, 0.35,
                                                  0.5,   0.75,  1.0,   2.5,  10.0, 60.0};

struct LatencyHistogram {
  // Not cumulative. The last is for what exceeds every bound.
  std::array<std::uint64_t, kLatencyBoundsSeconds.size() + 1> counts{};
  double sum_s = 0;
};

struct OperationTotals {
  std::string name;
  std::map<int, std::uint64_t> by_status;
  std::uint64_t cut_short = 0;  // Responses that began as a success and did not finish.
  std::uint64_t bytes_received = 0;
  std::uint64_t bytes_sent = 0;
  LatencyHistogram first_byte;
  LatencyHistogram total;
};

// Counts S3 requests by operation, without a lock.
class RequestStats {
 public:
  RequestStats() = default;
  RequestStats(const RequestStats&) = delete;
  ~RequestStats();

  void record(const api::RequestRecord& request);
  [[nodiscard]] std::vector<OperationTotals> totals() const;  // By name.

 private:
  struct Counters;
  Counters* counters_for(std::string_view operation);

  // An open hash table, several times as large as the API. A slot is filled once.
  std::array<std::atomic<Counters*>, 256> slots_{};
};

}  // namespace farcache::admin
