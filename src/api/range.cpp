#include "api/range.h"

#include <limits>

#include <fmt/core.h>

#include "base/split.h"

namespace farcache::api {
namespace {

struct RangeEnds {
  std::optional<std::uint64_t> first;
  std::optional<std::uint64_t> last;  // Without `first`, a count from the end.
};

std::optional<RangeEnds> parse_ends(std::string_view header) {
  if (to_lower(take_until(header, '=')) != "bytes") return std::nullopt;
  header = trim(header);
  if (std::ranges::count(header, '-') != 1 || header.size() == 1 ||
      header.find_first_not_of("0123456789-") != std::string_view::npos) {
    return std::nullopt;
  }
  const auto position = [](std::string_view digits) -> std::optional<std::uint64_t> {
    if (digits.empty()) return std::nullopt;
    return parse_integer<std::uint64_t>(digits).value_or(std::numeric_limits<std::uint64_t>::max());
  };
  const auto first = position(take_until(header, '-'));
  const auto last = position(header);
  if (first && last && *last < *first) return std::nullopt;
  return RangeEnds{first, last};
}

auto outside_the_object(std::string_view header, std::uint64_t size) {
  return refuse(S3Code::kInvalidRange,
                fmt::format("the range {} is outside an object of {} bytes", quote(header), size));
}

}  // namespace

Outcome<std::optional<ByteRange>> resolve_range(std::string_view header, std::uint64_t size) {
  const auto ends = parse_ends(header);
  if (!ends) return std::nullopt;
  if (!ends->first) {
    if (ends->last == 0) return outside_the_object(header, size);
    if (size == 0) return std::nullopt;
    const std::uint64_t length = std::min(*ends->last, size);
    return ByteRange{size - length, length};
  }
  if (*ends->first >= size) return outside_the_object(header, size);
  const std::uint64_t last = std::min(ends->last.value_or(size), size - 1);
  return ByteRange{*ends->first, last - *ends->first + 1};
}

Outcome<ByteRange> resolve_copy_range(std::string_view header, std::uint64_t size) {
  const auto ends = parse_ends(header);
  if (!ends || !ends->first || !ends->last) {
    return refuse(S3Code::kInvalidArgument,
                  "x-amz-copy-source-range must be bytes=FIRST-LAST, not " + quote(header));
  }
  if (*ends->last >= size) return outside_the_object(header, size);
  return ByteRange{*ends->first, *ends->last - *ends->first + 1};
}

}  // namespace farcache::api
