#include "lab/input/ranges.h"

#include <fmt/core.h>

#include "base/split.h"
#include "lab/input/values.h"

namespace farcache::lab {
namespace {

// Whether a value may follow, bare or after name=, and not in the middle of a URL.
bool ends_at_field(std::string_view before) {
  if (before.ends_with('"')) before.remove_suffix(1);
  if (before.ends_with('=') || before.ends_with(':')) {
    before.remove_suffix(1);
    before = before.substr(0, before.find_last_not_of("abcdefghijklmnopqrstuvwxyzCR_-") + 1);
  }
  return before.empty() || before.ends_with(' ') || before.ends_with('\t');
}

}  // namespace

std::optional<TraceRange> parse_range(std::string_view text) {
  if (text.find('-') == std::string_view::npos) return std::nullopt;
  const std::string_view head = take_until(text, '-');
  const auto first = parse_integer<std::uint64_t>(head);
  const auto last = parse_integer<std::uint64_t>(text);
  if (head.empty() && last > 0U) {
    return TraceRange{0, std::min(*last, kLargestObjectBytes), TraceRange::From::kEnd};
  }
  if (!first || *first >= kLargestObjectBytes) return std::nullopt;
  if (text.empty() || last >= kLargestObjectBytes) return TraceRange{*first};
  if (last < first) return std::nullopt;
  return TraceRange{*first, *last - *first + 1};
}

bool take_logged_range(std::string_view fields, TraceRecord& record) {
  constexpr std::string_view kUnit = "bytes";
  bool found = false;
  for (std::size_t at = 0; (at = fields.find(kUnit, at)) != std::string_view::npos; ++at) {
    std::string_view value = fields.substr(at + kUnit.size());
    if (!value.starts_with('=') && !value.starts_with(' ')) continue;
    value = value.substr(1, value.find_first_of("\" \t", 1) - 1);
    const std::optional<TraceRange> range = parse_range(take_until(value, '/'));
    if (!range || !ends_at_field(fields.substr(0, at))) continue;
    record.range = *range;
    found = true;
    // What the server answered counts for more than what the client asked.
    const auto size = parse_integer<std::uint64_t>(value);
    if (size && *size <= kLargestObjectBytes) {
      record.size_bytes = size;
      break;
    }
  }
  if (!found) {
    record.range = {0, std::max<std::uint64_t>(record.sent_bytes.value_or(0), 1),
                    TraceRange::From::kUnknown};
  }
  return found;
}

std::vector<std::string> unplaced_ranges_caveat(std::uint64_t count, std::string_view remedy) {
  if (count == 0) return {};
  return {
      fmt::format("the log has no offset for {} of its ranges, so each is taken to follow the "
                  "one before it in its object; {}",
                  count, remedy)};
}

}  // namespace farcache::lab
