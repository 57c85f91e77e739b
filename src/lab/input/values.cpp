#include "lab/input/values.h"

#include <algorithm>
#include <cmath>

#include "base/text.h"
#include "base/units.h"

namespace farcache::lab {
namespace {

auto refuse(const char* cause) { return fail(Code::kInvalid, cause); }

bool is_digit(char c) { return c >= '0' && c <= '9'; }

std::optional<double> plain_number(std::string_view text) {
  double value = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), value);
  return error == std::errc() && end == text.end() ? std::optional(value) : std::nullopt;
}

// `text` read with `decimal` as its decimal mark. Any other separator must group thousands.
std::optional<double> number_with(std::string_view text, char decimal) {
  const std::string_view other = decimal == '.' ? "," : ".";
  std::string plain;
  const auto take_digits = [&] {
    const auto count = std::ranges::find_if_not(text, is_digit) - text.begin();
    plain += text.substr(0, count);
    text.remove_prefix(count);
    return count;
  };
  const auto take_separator = [&] {
    for (const std::string_view separator :
         std::initializer_list<std::string_view>{other, " ", "'", "\u00a0", "\u202f"}) {
      if (!text.starts_with(separator)) continue;
      text.remove_prefix(separator.size());
      return true;
    }
    return false;
  };
  if (text.starts_with('-')) plain += '-';
  if (text.starts_with('-') || text.starts_with('+')) text.remove_prefix(1);
  const bool zero_first = text.starts_with('0');
  const auto leading = take_digits();
  const bool has_exponent = text.find_first_of("eE") != std::string_view::npos;
  while (!has_exponent && take_separator()) {
    if (zero_first || leading < 1 || leading > 3 || take_digits() != 3) return std::nullopt;
  }
  if (text.starts_with(decimal)) {
    plain += '.';
    text.remove_prefix(1);
  }
  return plain_number(plain.append(text));
}

Result<double> checked_amount(std::optional<double> value) {
  if (!value || std::isnan(*value)) return refuse("is not a number");
  if (*value < 0) return refuse("is negative");
  if (std::isinf(*value)) return refuse("is not finite");
  return std::abs(*value);
}

}  // namespace

DecimalMark decimal_mark_of(std::string_view text) {
  const bool point = number_with(text, '.').has_value();
  if (point == number_with(text, ',').has_value()) return DecimalMark::kUnknown;
  return point ? DecimalMark::kPoint : DecimalMark::kComma;
}

Result<double> parse_amount(std::string_view text, DecimalMark mark) {
  if (text.empty()) return refuse("is empty");
  if (const auto plain = plain_number(text);
      plain && (mark != DecimalMark::kComma || text.find('.') == std::string_view::npos)) {
    return checked_amount(plain);
  }
  const std::optional<double> with_point = number_with(text, '.');
  const std::optional<double> with_comma = number_with(text, ',');
  if (!with_point || !with_comma || *with_point == *with_comma) {
    return checked_amount(with_point ? with_point : with_comma);
  }
  if (mark == DecimalMark::kComma && text.find(',') != std::string_view::npos) {
    return checked_amount(with_comma);
  }
  return refuse("is ambiguous: write it with no thousands separator, and one decimal mark a file");
}

Result<std::uint64_t> parse_object_size(std::string_view text) {
  std::optional<std::uint64_t> bytes = parse_integer<std::uint64_t>(text);
  if (!bytes && !text.empty() && is_digit(text[0]) && !is_digit(text.back())) {
    const Result<std::uint64_t> with_unit = parse_size(text);
    if (!with_unit) return refuse("is not a size");
    bytes = *with_unit;
  }
  if (!bytes) {
    // Bytes have no fractions, so in "1,250" the comma counts thousands.
    const auto grouped = number_with(text, '.');
    FC_ASSIGN(const double amount, text.find(',') != std::string_view::npos && grouped
                                       ? checked_amount(grouped)
                                       : parse_amount(text, DecimalMark::kComma));
    if (amount != std::floor(amount)) return refuse("is not a whole number of bytes");
    bytes = static_cast<std::uint64_t>(std::min(amount, 1e18));
  }
  if (*bytes > kLargestObjectBytes) return refuse("is over 5 TiB, the largest object");
  return *bytes;
}

Result<double> parse_time(std::string_view text, DecimalMark mark, DateOrder order) {
  if (std::optional<Result<double>> date = parse_date(text, order)) return std::move(*date);
  Result<double> seconds = parse_amount(text, mark);
  if (!seconds && (text.find_first_of("/:- ", 1) != std::string_view::npos ||
                   std::ranges::count(text, '.') > 1)) {
    return refuse(
        "is neither seconds nor a date with a year of four digits; write it as in ISO 8601, such "
        "as 2026-03-14T10:00:00Z");
  }
  while (seconds && *seconds > 1e11) *seconds /= 1000;
  return seconds;
}

Result<double> parse_log_time(std::string_view text) {
  if (const auto seconds = parse_date(text, DateOrder::kUnknown); seconds && *seconds)
    return *seconds;
  return refuse("is not a time such as 06/Feb/2019:00:00:38 +0000");
}

}  // namespace farcache::lab
