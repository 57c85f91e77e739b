#pragma once

#include <boost/unordered/unordered_flat_map.hpp>

#include "lab/sim/scenario.h"

namespace farcache::lab {

// What one read took.
struct ReadCost {
  float ms = 0;
  std::uint64_t chunks = 0;
  std::uint64_t cached_chunks = 0;
  std::uint64_t disk_chunks = 0;
  std::uint64_t origin_bytes = 0;

  void wait_for(float part_ms) { ms = std::max(ms, part_ms); }
};

// Sums reads into a Measurement.
class Tally {
 public:
  // With jitter no two latencies are equal, so they are rounded to keep the histogram small.
  explicit Tally(bool rounds) : kept_bits_(rounds ? ~0U << 13 : ~0U) {}

  void add(const ReadCost& read);
  [[nodiscard]] Measurement measure() const;

 private:
  [[nodiscard]] double percentile_ms(double share) const;

  std::uint32_t kept_bits_;
  Measurement counts_;
  std::uint64_t object_hits_ = 0;
  double total_ms_ = 0;
  boost::unordered_flat_map<std::uint32_t, std::uint64_t> requests_by_ms_;  // By a float's bits.
};

}  // namespace farcache::lab
