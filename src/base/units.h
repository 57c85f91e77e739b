#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "base/clock.h"
#include "base/result.h"

namespace farcache {

inline constexpr std::uint64_t kKiB = 1024;
inline constexpr std::uint64_t kMiB = 1024 * kKiB;
inline constexpr std::uint64_t kGiB = 1024 * kMiB;

// "4096", "1G", "512 MiB", "1.5gb", in any case. KB, MB, GB and TB count in thousands;
// K, M, G, T and KiB to TiB count in 1024s.
Result<std::uint64_t> parse_size(std::string_view text);

// "250ms", "1.5 s", "10 minutes", "1h30m", "7d". Only zero may lack a unit.
Result<Duration> parse_duration(std::string_view text);

std::string format_size(std::uint64_t bytes);    // "1.5 GiB"
std::string format_duration(Duration duration);  // "250 ms", "1.5 h"

constexpr std::uint64_t divide_up(std::uint64_t value, std::uint64_t divisor) {
  return (value + divisor - 1) / divisor;
}

}  // namespace farcache
