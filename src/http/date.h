#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "base/clock.h"

namespace farcache::http {

// "Sun, 06 Nov 1994 08:49:37 GMT"
std::string format_date(WallTime time);

// That form, the same with a numeric zone, and HTTP's two obsolete ones.
std::optional<WallTime> parse_date(std::string_view text);

}  // namespace farcache::http
