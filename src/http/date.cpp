#include "http/date.h"

#include <ctime>

namespace farcache::http {

// Every response to a GET has one of these, and strftime would take ten times as long.
std::string format_date(WallTime time) {
  constexpr std::string_view kDays = "SunMonTueWedThuFriSat";
  constexpr std::string_view kMonths = "JanFebMarAprMayJunJulAugSepOctNovDec";
  const auto day = std::chrono::floor<std::chrono::days>(time);
  const std::chrono::year_month_day date(day);
  const std::chrono::hh_mm_ss clock(time - day);

  std::string text = "..., .. ... .... ..:..:.. GMT";
  const auto put_two_digits = [&text](std::size_t at, std::int64_t value) {
    text[at] = static_cast<char>('0' + value / 10 % 10);
    text[at + 1] = static_cast<char>('0' + value % 10);
  };
  kDays.copy(text.data(), 3, 3 * std::chrono::weekday(day).c_encoding());
  put_two_digits(5, static_cast<unsigned>(date.day()));
  kMonths.copy(&text[8], 3, 3 * (static_cast<unsigned>(date.month()) - 1));
  put_two_digits(12, static_cast<int>(date.year()) / 100);
  put_two_digits(14, static_cast<int>(date.year()));
  put_two_digits(17, clock.hours().count());
  put_two_digits(20, clock.minutes().count());
  put_two_digits(23, clock.seconds().count());
  return text;
}

std::optional<WallTime> parse_date(std::string_view text) {
  const std::string terminated(text);
  for (const char* format : {"%a, %d %b %Y %T GMT", "%a, %d %b %Y %T UTC", "%a, %d %b %Y %T %z",
                             "%A, %d-%b-%y %T GMT", "%a %b %d %T %Y"}) {
    std::tm fields{};
    const char* const end = strptime(terminated.c_str(), format, &fields);
    if (end != terminated.data() + terminated.size()) continue;
    const auto zone_s = fields.tm_gmtoff;
    return WallTime(std::chrono::seconds(timegm(&fields) - zone_s));
  }
  return std::nullopt;
}

}  // namespace farcache::http
