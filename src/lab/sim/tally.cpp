#include "lab/sim/tally.h"

#include <algorithm>
#include <bit>

namespace farcache::lab {

void Tally::add(const ReadCost& read) {
  ++counts_.requests;
  counts_.chunks += read.chunks;
  counts_.cached_chunks += read.cached_chunks;
  counts_.disk_chunks += read.disk_chunks;
  counts_.origin_bytes += read.origin_bytes;
  object_hits_ += read.cached_chunks > 0 && read.cached_chunks == read.chunks ? 1 : 0;
  total_ms_ += read.ms;
  ++requests_by_ms_[std::bit_cast<std::uint32_t>(read.ms) & kept_bits_];
}

double Tally::percentile_ms(double share) const {
  // Floats that are not negative sort as their bits do.
  std::vector<std::pair<std::uint32_t, std::uint64_t>> sorted(requests_by_ms_.begin(),
                                                              requests_by_ms_.end());
  std::ranges::sort(sorted);
  double to_pass = share * static_cast<double>(counts_.requests);
  for (const auto& [bits, requests] : sorted) {
    to_pass -= static_cast<double>(requests);
    if (to_pass <= 0) return std::bit_cast<float>(bits);
  }
  return 0;
}

Measurement Tally::measure() const {
  const auto ratio = [](auto part, std::uint64_t whole) {
    return whole == 0 ? 0 : static_cast<double>(part) / static_cast<double>(whole);
  };
  Measurement result = counts_;
  result.mean_ms = ratio(total_ms_, result.requests);
  result.p95_ms = percentile_ms(0.95);
  result.p99_ms = percentile_ms(0.99);
  result.object_hit_ratio = ratio(object_hits_, result.requests);
  result.chunk_hit_ratio = ratio(result.cached_chunks, result.chunks);
  return result;
}

}  // namespace farcache::lab
