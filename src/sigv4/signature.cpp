#include "sigv4/signature.h"

#include <algorithm>

#include <fmt/core.h>

#include "base/split.h"
#include "base/text.h"

namespace farcache::sigv4 {
namespace {

std::string join_lines(std::initializer_list<std::string_view> lines) {
  std::size_t size = 0;
  for (const std::string_view line : lines) size += line.size() + 1;
  std::string text(size, '\n');
  char* out = text.data();
  for (const std::string_view line : lines) out += line.copy(out, line.size()) + 1;
  text.pop_back();
  return text;
}

Hmac derive(std::string_view secret_key, std::string_view scope) {
  Hmac key("AWS4" + std::string(secret_key));
  while (!scope.empty()) key = Hmac(key.of(take_until(scope, '/')).view());
  return key;
}

}  // namespace

std::string format_timestamp(WallTime time) {
  const auto day = std::chrono::floor<std::chrono::days>(time);
  const std::chrono::year_month_day date(day);
  const std::chrono::hh_mm_ss clock(time - day);
  return fmt::format("{:04}{:02}{:02}T{:02}{:02}{:02}Z", static_cast<int>(date.year()),
                     static_cast<unsigned>(date.month()), static_cast<unsigned>(date.day()),
                     clock.hours().count(), clock.minutes().count(), clock.seconds().count());
}

std::optional<WallTime> parse_timestamp(std::string_view text) {
  namespace chrono = std::chrono;
  if (text.size() != 16 || text[8] != 'T' || text[15] != 'Z') return std::nullopt;
  const auto ymd = parse_integer<unsigned>(text.substr(0, 8));
  const auto hms = parse_integer<unsigned>(text.substr(9, 6));
  if (!ymd || !hms) return std::nullopt;
  const chrono::year_month_day date(chrono::year(static_cast<int>(*ymd / 10000)),
                                    chrono::month(*ymd / 100 % 100), chrono::day(*ymd % 100));
  const chrono::hours hour(*hms / 10000);
  const chrono::minutes minute(*hms / 100 % 100);
  const chrono::seconds second(*hms % 100);
  if (!date.ok() || hour.count() > 23 || minute.count() > 59 || second.count() > 59) {
    return std::nullopt;
  }
  return chrono::sys_days(date) + hour + minute + second;
}

void append_canonical_value(std::string& out, std::string_view value) {
  const auto is_blank = [](char c) { return c == ' ' || c == '\t'; };
  for (value = trim(value); !value.empty();) {
    const auto* const word_end = std::ranges::find_if(value, is_blank);
    out += std::string_view(value.begin(), word_end);
    if (word_end != value.end()) out += ' ';
    value = {std::find_if_not(word_end, value.end(), is_blank), value.end()};
  }
}

SigningKey::SigningKey(std::string_view secret_key, std::string_view scope)
    : scope_(scope), hmac_(derive(secret_key, scope)) {}

Digest SigningKey::sign(std::string_view timestamp, const CanonicalRequest& request) const {
  const Digest hash =
      sha256(join_lines({request.method, request.path, request.query, request.headers,
                         request.signed_headers, request.payload_hash}));
  const auto hex = hash.hex_digits();
  return sign_lines({kAlgorithm, timestamp, scope_, {hex.data(), hex.size()}});
}

Digest SigningKey::sign_chunk(std::string_view timestamp, std::string_view previous,
                              const Digest& data) const {
  return sign_lines(
      {"AWS4-HMAC-SHA256-PAYLOAD", timestamp, scope_, previous, kEmptyPayloadHash, data.hex()});
}

Digest SigningKey::sign_trailer(std::string_view timestamp, std::string_view previous,
                                const Digest& trailer) const {
  return sign_lines({"AWS4-HMAC-SHA256-TRAILER", timestamp, scope_, previous, trailer.hex()});
}

Digest SigningKey::sign_lines(std::initializer_list<std::string_view> lines) const {
  return hmac_.of(join_lines(lines));
}

}  // namespace farcache::sigv4
