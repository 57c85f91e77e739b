#pragma once

#include <optional>
#include <string_view>

#include "base/result.h"

namespace farcache::lab {

// How a file writes dates such as 01/02/2026.
enum class DateOrder { kUnknown, kDayFirst, kMonthFirst };

// The order that `text` proves its file to use: 14/03/2026 does, but 01/02/2026 does not.
DateOrder date_order_of(std::string_view text);

// Seconds since 1970, from a date with an optional time and zone; with no zone it is UTC. Nothing
// if `text` does not start like a date. An error completes a sentence that starts with the value.
std::optional<Result<double>> parse_date(std::string_view text, DateOrder order);

}  // namespace farcache::lab
