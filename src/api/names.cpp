#include "api/names.h"

#include <algorithm>

#include <fmt/core.h>

#include "api/limits.h"
#include "base/text.h"

namespace farcache::api {

bool is_bucket_name(std::string_view name) {
  const auto is_digit = [](char c) { return c >= '0' && c <= '9'; };
  const auto is_alphanumeric = [&](char c) { return is_digit(c) || (c >= 'a' && c <= 'z'); };
  if (name.size() < 3 || name.size() > 63) return false;
  char previous = '.';
  for (const char c : name) {
    const bool fits = is_alphanumeric(c) || (c == '-' && previous != '.') ||
                      (c == '.' && is_alphanumeric(previous));
    if (!fits) return false;
    previous = c;
  }
  const bool like_an_address = std::ranges::count(name, '.') == 3 &&
                               std::ranges::count_if(name, is_digit) == std::ssize(name) - 3;
  return is_alphanumeric(previous) && !like_an_address;
}

bool fits_in_xml(std::string_view text) {
  return is_utf8(text) && text.find('\0') == std::string_view::npos;
}

Outcome<> check_key(std::string_view key) {
  if (key.size() > kMaxKeySize) {
    return refuse(S3Code::kKeyTooLongError,
                  fmt::format("the key has {} bytes; the limit is {}", key.size(), kMaxKeySize));
  }
  if (!fits_in_xml(key)) {
    return refuse(S3Code::kInvalidURI, "a key must be UTF-8 without NUL, unlike " + quote(key));
  }
  return accepted();
}

Outcome<std::optional<catalog::VersionId>> parse_version(std::optional<std::string_view> text) {
  if (!text) return std::nullopt;
  if (text == "null") return catalog::VersionId();
  const std::optional<Id> id = Id::parse(*text);
  if (id && id != catalog::VersionId()) return id;
  return refuse(S3Code::kInvalidArgument, quote(*text) + " is not a version id");
}

Outcome<> check_version(std::optional<std::string_view> version_id) {
  FC_TRY(parse_version(version_id));
  return accepted();
}

}  // namespace farcache::api
