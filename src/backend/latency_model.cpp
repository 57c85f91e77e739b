#include "backend/latency_model.h"

#include <algorithm>
#include <cmath>

namespace farcache::backend {
namespace {

// The paper's 1 - alpha.
constexpr double kSampleWeight = 0.2;
// A sample that is off by this share and this much is a surprise. One may be a stall, and counts
// for little; a second in a row is a shift, and counts for more.
constexpr double kSurpriseShare = 0.3;
constexpr double kSurpriseMs = 5;
constexpr double kShiftWeight = 0.6;
// With no large transfer for this long, a change of the round trip is taken to move those too.
constexpr Duration kLargeGoesStale = std::chrono::seconds(2);
// Late means beyond all of these: so many mean deviations, a share of the mean, and a floor that
// keeps scheduling noise from looking like a slow backend.
constexpr double kLateDeviations = 4;
constexpr double kLateShare = 0.2;
constexpr double kLateFloorMs = 50;

}  // namespace

void LatencyModel::Average::add(double sample_ms, Instant now) {
  last = now;
  // The first sample may include a handshake, so the warm-up keeps the least.
  if (samples < kWarmUpSamples) {
    ms = samples++ == 0 ? sample_ms : std::min(ms, sample_ms);
    return;
  }
  const double usual_error_ms = std::max(kSurpriseShare * ms, kSurpriseMs);
  const double error_ms = sample_ms - ms;
  const bool surprise = std::abs(error_ms) > std::max(usual_error_ms, 2 * deviation_ms);
  const bool shift = surprise && surprised;
  surprised = std::abs(error_ms) > usual_error_ms;

  const double weight = shift ? kShiftWeight : kSampleWeight;
  const double counted_ms = surprise && !shift ? std::min(error_ms, usual_error_ms) : error_ms;
  ms += weight * counted_ms;
  deviation_ms += kSampleWeight * (std::abs(counted_ms) - deviation_ms);
}

void LatencyModel::observe(std::uint64_t bytes, double latency_ms, Instant now) {
  if (bytes <= kSmallBytes) {
    const double before_ms = small_.ms;
    small_.add(latency_ms, now);
    if (large_.samples > 0 && now - large_.last > kLargeGoesStale) {
      large_.ms = std::max(0.0, large_.ms + small_.ms - before_ms);
    }
  } else if (large_.samples == 0) {
    large_bytes_ = static_cast<double>(bytes);
    large_.add(latency_ms, now);
  } else {
    // Compare the sample with the line at its own size, so that a mix of sizes is no surprise.
    const double off_line_ms = latency_ms - expected_ms(bytes);
    const double growth = kSampleWeight * (static_cast<double>(bytes) - large_bytes_);
    large_bytes_ += growth;
    large_.ms += growth * ms_per_byte_;
    large_.add(std::max(0.0, large_.ms + off_line_ms), now);
  }
  const bool has_large = large_.samples > 0;
  const double round_trip_ms = has_large ? std::min(small_.ms, large_.ms) : small_.ms;
  round_trip_ms_ = round_trip_ms;
  ms_per_byte_ = has_large ? (large_.ms - round_trip_ms) / large_bytes_ : 0;
  small_deviation_ms_ = small_.deviation_ms;
  large_deviation_ms_ = large_.deviation_ms;
}

double LatencyModel::expected_ms(std::uint64_t bytes) const {
  return round_trip_ms_.load(std::memory_order_relaxed) +
         ms_per_byte_.load(std::memory_order_relaxed) * static_cast<double>(bytes);
}

double LatencyModel::late_ms(std::uint64_t bytes) const {
  const double mean_ms = expected_ms(bytes);
  const double deviation_ms = bytes <= kSmallBytes ? small_deviation_ms_ : large_deviation_ms_;
  return mean_ms + std::max({kLateDeviations * deviation_ms, kLateShare * mean_ms, kLateFloorMs});
}

}  // namespace farcache::backend
