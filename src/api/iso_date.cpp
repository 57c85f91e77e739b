#include "api/iso_date.h"

#include <absl/time/time.h>
#include <fmt/core.h>

#include "sigv4/signature.h"

namespace farcache::api {

std::string format_iso_date(WallTime time) {
  const std::string stamp = sigv4::format_timestamp(time);
  const auto part = [&stamp](std::size_t at, std::size_t size) {
    return std::string_view(stamp).substr(at, size);
  };
  const auto fraction = time - std::chrono::floor<std::chrono::seconds>(time);
  return fmt::format("{}-{}-{}:{}:{}.{:03}Z", part(0, 4), part(4, 2), part(6, 5), part(11, 2),
                     part(13, 2), fraction / std::chrono::milliseconds(1));
}

std::optional<WallTime> parse_iso_date(std::string_view text) {
  const absl::Time end = absl::FromCivil(absl::CivilYear(10'000), absl::UTCTimeZone());
  absl::Time time;
  if (!absl::ParseTime(absl::RFC3339_full, std::string(text), &time, nullptr) ||
      time < absl::UnixEpoch() || time >= end) {
    return std::nullopt;
  }
  return WallTime(std::chrono::milliseconds(absl::ToUnixMillis(time)));
}

}  // namespace farcache::api
