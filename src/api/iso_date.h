#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "base/clock.h"

// Dates such as 2030-01-31T12:00:00.000Z, to the millisecond.
namespace farcache::api {

std::string format_iso_date(WallTime time);
// RFC 3339, from 1970 to 9999.
std::optional<WallTime> parse_iso_date(std::string_view text);

}  // namespace farcache::api
