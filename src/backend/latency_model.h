#pragma once

#include <atomic>
#include <cstdint>

#include "base/clock.h"

namespace farcache::backend {

// How long one backend takes to return a file of a given size: one EWMA for small transfers, one
// for large ones, and a straight line through both. One thread at a time may observe; any may ask.
class LatencyModel {
 public:
  // Up to this size a transfer measures the round trip.
  static constexpr std::uint64_t kSmallBytes = 64 * 1024;

  void observe(std::uint64_t bytes, double latency_ms, Instant now);

  [[nodiscard]] double expected_ms(std::uint64_t bytes) const;
  // A transfer that has taken this long is later than usual.
  [[nodiscard]] double late_ms(std::uint64_t bytes) const;

  // The rest is for the observing thread.
  [[nodiscard]] bool warming_up() const { return small_.samples < kWarmUpSamples; }
  // Whether the last small sample was far from the estimate.
  [[nodiscard]] bool surprised() const { return small_.surprised; }
  [[nodiscard]] Instant last_small_sample() const { return small_.last; }
  [[nodiscard]] Instant last_large_sample() const { return large_.last; }

 private:
  static constexpr int kWarmUpSamples = 2;

  struct Average {
    double ms = 0;
    double deviation_ms = 0;
    int samples = 0;
    bool surprised = false;
    Instant last;

    void add(double sample_ms, Instant now);
  };

  Average small_;
  Average large_;
  double large_bytes_ = 0;

  std::atomic<double> round_trip_ms_ = 0;
  std::atomic<double> ms_per_byte_ = 0;
  std::atomic<double> small_deviation_ms_ = 0;
  std::atomic<double> large_deviation_ms_ = 0;
};

}  // namespace farcache::backend
