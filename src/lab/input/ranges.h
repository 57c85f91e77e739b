#pragma once

#include <string_view>

#include "lab/input/trace.h"

// Ranges as HTTP writes them.
namespace farcache::lab {

// One range of a Range header, with no unit: "0-99", "100-" or "-100".
std::optional<TraceRange> parse_range(std::string_view text);

// Sets the range of a 206's record from a Range or Content-Range among a log line's `fields`, and
// the object's size if that is there too. False if there is none: the range then has only a length.
bool take_logged_range(std::string_view fields, TraceRecord& record);

// For Trace::caveats(), where `count` of those ranges had only a length.
std::vector<std::string> unplaced_ranges_caveat(std::uint64_t count, std::string_view remedy);

}  // namespace farcache::lab
