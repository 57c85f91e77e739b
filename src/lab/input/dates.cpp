#include "lab/input/dates.h"

#include <algorithm>
#include <array>
#include <chrono>
#include <span>

#include "base/text.h"

namespace farcache::lab {
namespace {

constexpr std::array<std::string_view, 12> kMonthNames = {
    "january", "february", "march",     "april",   "may",      "june",
    "july",    "august",   "september", "october", "november", "december"};
constexpr std::array<std::string_view, 7> kWeekdayNames = {
    "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"};

// Takes the parts of a date from the front of a text.
class DateScanner {
 public:
  explicit DateScanner(std::string_view text) : rest_(text) {}

  [[nodiscard]] bool done() const { return rest_.empty(); }

  std::string_view digits() {
    return take_while([](char c) { return c >= '0' && c <= '9'; });
  }
  std::string_view any_of(std::string_view characters) {
    return take_while([&](char c) { return characters.find(c) != std::string_view::npos; });
  }
  // Of one or two digits.
  std::optional<int> number(int most) {
    const std::string_view text = digits();
    const std::optional<int> value = parse_integer<int>(text);
    return text.size() <= 2 && value <= most ? value : std::nullopt;
  }
  // `word` is in lower case, and the text in any.
  bool take(std::string_view word) {
    if (to_lower(rest_.substr(0, word.size())) != word) return false;
    rest_.remove_prefix(word.size());
    return true;
  }
  // Which of `names` comes next, whole or cut to three letters or more, counted from 1.
  std::optional<int> name(std::span<const std::string_view> names) {
    DateScanner ahead = *this;
    const std::string word =
        to_lower(ahead.take_while([](char c) { return (c | ' ') >= 'a' && (c | ' ') <= 'z'; }));
    for (std::size_t i = 0; word.size() >= 3 && i < names.size(); ++i) {
      if (!names[i].starts_with(word)) continue;
      *this = ahead;
      return static_cast<int>(i) + 1;
    }
    return std::nullopt;
  }
  void skip_spaces() {
    while (!any_of(" ").empty() || take("\u00a0") || take("\u202f")) {
    }
  }

 private:
  template <typename Test>
  std::string_view take_while(Test test) {
    const std::string_view taken(rest_.begin(), std::ranges::find_if_not(rest_, test));
    rest_.remove_prefix(taken.size());
    return taken;
  }

  std::string_view rest_;
};

struct WrittenDate {
  int year = 0;
  int month = 0;
  int day = 0;
  bool may_swap = false;  // Nothing but their values says which is the month.
};

std::optional<WrittenDate> scan_date(DateScanner& text) {
  struct Part {
    int value = 0;
    std::size_t digits = 0;  // None for a month's name.
  };
  if (text.name(kWeekdayNames)) text.any_of(" ,.");
  std::array<Part, 3> parts;
  std::string_view separator;
  for (Part& part : parts) {
    if (&part != parts.data()) {
      separator = text.any_of(" ,./-");
      if (separator.empty()) return std::nullopt;
    }
    const std::string_view digits = text.digits();
    const auto value = digits.empty() ? text.name(kMonthNames) : parse_integer<int>(digits);
    if (!value || digits.size() == 3 || digits.size() > 4) return std::nullopt;
    part = {*value, digits.size()};
    std::ignore = text.take("st") || text.take("nd") || text.take("rd") || text.take("th");
  }
  const auto [first, second, third] = parts;
  if (first.digits == 4 && third.digits > 0) return {{first.value, second.value, third.value}};
  if (third.digits != 4 || first.digits + second.digits == 0) return std::nullopt;
  if (first.digits == 0) return {{third.value, first.value, second.value}};
  // Those who write points put the day first.
  const bool may_swap = second.digits > 0 && !separator.starts_with('.');
  return {{third.value, second.value, first.value, may_swap}};
}

DateOrder proven_order(const WrittenDate& date) {
  if (!date.may_swap || (date.day > 12) == (date.month > 12)) return DateOrder::kUnknown;
  return date.day > 12 ? DateOrder::kDayFirst : DateOrder::kMonthFirst;
}

// Seconds since midnight, which is also the time of a date with none.
std::optional<double> scan_clock(DateScanner& text) {
  text.any_of(" ,:Tt_");
  text.take("at ");
  if (DateScanner(text).digits().empty()) return 0;
  std::optional<int> hour = text.number(23);
  const std::optional<int> minute = text.take(":") ? text.number(59) : std::nullopt;
  const std::optional<int> second = text.take(":") ? text.number(61) : 0;
  if (!hour || !minute || !second) return std::nullopt;
  double fraction = 0;
  if (text.take(".") || text.take(",")) {
    double unit = 1;
    for (const char digit : text.digits()) fraction += (unit /= 10) * (digit - '0');
  }
  text.skip_spaces();
  if (const bool after_noon = text.take("pm"); after_noon || text.take("am")) {
    if (*hour > 12) return std::nullopt;
    hour = *hour % 12 + (after_noon ? 12 : 0);
  }
  return *hour * 3600 + *minute * 60 + *second + fraction;
}

// Seconds ahead of UTC. The zone must end the text.
std::optional<int> scan_zone(DateScanner& text) {
  text.skip_spaces();
  std::ignore = text.take("z") || text.take("utc") || text.take("gmt");
  if (text.done()) return 0;
  const bool behind = text.take("-");
  if (!behind && !text.take("+")) return std::nullopt;
  const std::string_view digits = text.digits();
  const std::optional<int> hours = parse_integer<int>(digits.substr(0, 2));
  std::optional<int> minutes = text.take(":") ? text.number(59) : 0;
  if (digits.size() > 2) minutes = digits.size() == 4 ? parse_integer<int>(digits.substr(2)) : 60;
  text.take(" utc");
  if (!hours || !minutes || *hours > 23 || *minutes > 59 || !text.done()) return std::nullopt;
  return (behind ? -60 : 60) * (*hours * 60 + *minutes);
}

Result<double> seconds_of(WrittenDate date, DateScanner& text, DateOrder order) {
  const DateOrder proven = proven_order(date);
  if (order == DateOrder::kUnknown) order = proven;
  if (proven != DateOrder::kUnknown && proven != order) {
    return fail(Code::kInvalid,
                "has day and month in the other order than the rest of the file; write all dates "
                "as in ISO 8601, such as 2026-03-14");
  }
  if (date.may_swap && order == DateOrder::kMonthFirst) std::swap(date.day, date.month);
  const std::chrono::year_month_day day(std::chrono::year(date.year),
                                        std::chrono::month(std::min(date.month, 99)),
                                        std::chrono::day(std::min(date.day, 99)));
  const std::optional<double> clock = scan_clock(text);
  if (!day.ok() || !clock) return fail(Code::kInvalid, "is not a valid date and time");
  if (date.may_swap && order == DateOrder::kUnknown && date.day != date.month) {
    return fail(Code::kInvalid,
                "is ambiguous: the day or the month may come first; write it year first as in ISO "
                "8601, such as 2026-03-14, or name the month");
  }
  const std::optional<int> zone = scan_zone(text);
  if (!zone) return fail(Code::kInvalid, "does not end in a time, or a zone such as Z or +01:00");
  const std::chrono::duration<double> midnight = std::chrono::sys_days(day).time_since_epoch();
  return midnight.count() + *clock - *zone;
}

}  // namespace

DateOrder date_order_of(std::string_view text) {
  DateScanner scanner(text);
  const std::optional<WrittenDate> date = scan_date(scanner);
  return date ? proven_order(*date) : DateOrder::kUnknown;
}

std::optional<Result<double>> parse_date(std::string_view text, DateOrder order) {
  DateScanner scanner(text);
  const std::optional<WrittenDate> date = scan_date(scanner);
  if (!date) return std::nullopt;
  return seconds_of(*date, scanner, order);
}

}  // namespace farcache::lab
