#include "store/reading/estimates.h"

namespace farcache::store {
namespace {

// Load adds at most this share, so it decides only between backends of about equal latency.
constexpr double kMostLoadPenalty = 0.1;
constexpr double kHalfPenaltyRequests = 4;
// ISA-L's speed over a stripe's bytes, and a floor so that noise alone never chooses a decode.
constexpr double kDecodedBytesPerMs = 4e6;
constexpr double kLeastDecodeMs = 1;

float chunk_estimate_ms(const Member* member, std::uint64_t bytes, Estimates::Purpose purpose) {
  if (member == nullptr || member->down()) return policy::kUnreachableMs;
  double ms = member->backend.latency().expected_ms(bytes);
  if (purpose == Estimates::Purpose::kFetching) {
    if (member->backend.health() != backend::Health::kUp) return policy::kUnreachableMs;
    const auto load = static_cast<double>(member->backend.in_flight());
    ms *= 1 + kMostLoadPenalty * load / (load + kHalfPenaltyRequests);
  }
  return static_cast<float>(ms);
}

}  // namespace

Estimates::Estimates(const Reading& reading, int data_chunks, std::span<const BackendId> locations,
                     std::uint64_t bytes, Purpose purpose)
    : data_chunks_(data_chunks),
      decode_ms_(static_cast<float>(
          data_chunks_ == 1
              ? 0
              : kLeastDecodeMs + static_cast<double>(bytes * data_chunks_) / kDecodedBytesPerMs)) {
  for (const BackendId location : locations) {
    chunk_ms_.push_back(chunk_estimate_ms(reading.cluster.fleet.find(location), bytes, purpose));
  }
}

}  // namespace farcache::store
