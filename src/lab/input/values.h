#pragma once

#include <cstdint>
#include <string_view>

#include "base/result.h"
#include "base/units.h"
#include "lab/input/dates.h"

// The values in a table's cells. An error's message completes a sentence that starts with the
// value, such as "is negative".
namespace farcache::lab {

inline constexpr double kMostLatencyMs = 1e9;
inline constexpr std::uint64_t kLargestObjectBytes = 5 * 1024 * kGiB;

enum class DecimalMark { kUnknown, kPoint, kComma };

// The mark that `text` proves its file to use: "12,5" does, but "1,250" might count thousands.
DecimalMark decimal_mark_of(std::string_view text);

// A finite number that is not negative, with or without thousands separators.
Result<double> parse_amount(std::string_view text, DecimalMark mark);

// Whole bytes, or a size with a unit, up to S3's largest object.
Result<std::uint64_t> parse_object_size(std::string_view text);

// Seconds, from a number or a date. A number too large for a date in seconds is taken for milli-,
// micro- or nanoseconds since 1970.
Result<double> parse_time(std::string_view text, DecimalMark mark,
                          DateOrder order = DateOrder::kUnknown);

// As in an access log: 06/Feb/2019:00:00:38 +0000.
Result<double> parse_log_time(std::string_view text);

}  // namespace farcache::lab
