#pragma once

#include <chrono>
#include <cstdint>

namespace farcache {

using Duration = std::chrono::microseconds;
using Instant = std::chrono::time_point<std::chrono::steady_clock, Duration>;
using WallTime = std::chrono::time_point<std::chrono::system_clock, Duration>;

inline double to_ms(Duration duration) { return static_cast<double>(duration.count()) / 1e3; }
inline double to_seconds(Duration duration) { return to_ms(duration) / 1e3; }
inline Duration from_ms(double ms) { return Duration(static_cast<std::int64_t>(ms * 1e3)); }
inline std::int64_t to_unix_us(WallTime time) { return time.time_since_epoch().count(); }
inline WallTime from_unix_us(std::int64_t us) { return WallTime(Duration(us)); }

}  // namespace farcache
