#include "sigv4/uri.h"

#include <algorithm>
#include <array>

#include "base/split.h"

namespace farcache::sigv4 {
namespace {

constexpr std::array<bool, 256> kUnreserved = [] {
  std::array<bool, 256> table{};
  for (const char c : std::string_view("ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz"
                                       "0123456789-._~")) {
    table[c] = true;
  }
  return table;
}();

bool is_unreserved(char c) { return kUnreserved[static_cast<unsigned char>(c)]; }

// What one byte may become.
constexpr std::size_t kEscapeSize = 3;

// Returns the end of what it wrote.
char* write_encoded(std::string_view text, char* out, bool keep_slashes = false) {
  constexpr std::string_view kDigits = "0123456789ABCDEF";
  for (const char c : text) {
    if (is_unreserved(c) || (keep_slashes && c == '/')) [[likely]] {
      *out++ = c;
      continue;
    }
    const auto byte = static_cast<unsigned char>(c);
    *out++ = '%';
    *out++ = kDigits[byte / 16];
    *out++ = kDigits[byte % 16];
  }
  return out;
}

std::string encode(std::string_view text, bool keep_slashes) {
  std::string encoded(kEscapeSize * text.size(), '\0');
  encoded.resize(write_encoded(text, encoded.data(), keep_slashes) - encoded.data());
  return encoded;
}

// Negative if it is no hex digit.
int digit_value(char c) {
  if (c >= '0' && c <= '9') return c - '0';
  if (c >= 'A' && c <= 'F') return c - 'A' + 10;
  return c >= 'a' && c <= 'f' ? c - 'a' + 10 : -1;
}

// Returns the end of what it wrote, or null for a broken escape. A + becomes `plus`.
char* write_decoded(std::string_view text, char* out, char plus) {
  for (std::size_t i = 0; i < text.size(); ++i) {
    if (text[i] != '%') [[likely]] {
      *out++ = text[i] == '+' ? plus : text[i];
      continue;
    }
    if (text.size() - i < kEscapeSize) return nullptr;
    const int high = digit_value(text[++i]);
    const int low = digit_value(text[++i]);
    if (high < 0 || low < 0) return nullptr;
    *out++ = static_cast<char>(high * 16 + low);
  }
  return out;
}

// Whether `a` sorts before `b` once both are encoded: % comes before every unreserved character.
bool before_when_encoded(std::string_view a, std::string_view b) {
  const auto rank = [](char c) {
    return static_cast<unsigned char>(c) + (is_unreserved(c) ? 256 : 0);
  };
  const std::size_t common = std::min(a.size(), b.size());
  for (std::size_t i = 0; i < common; ++i) {
    if (a[i] != b[i]) return rank(a[i]) < rank(b[i]);
  }
  return a.size() < b.size();
}

std::string canonical_form(std::vector<Query::Parameter> parameters) {
  std::erase_if(parameters, [](const auto& pair) { return pair.first == "X-Amz-Signature"; });
  const auto before = [](const Query::Parameter& a, const Query::Parameter& b) {
    return a.first == b.first ? before_when_encoded(a.second, b.second)
                              : before_when_encoded(a.first, b.first);
  };
  std::ranges::sort(parameters, before);

  std::size_t most = 0;
  for (const auto& [name, value] : parameters) {
    most += kEscapeSize * (name.size() + value.size()) + 2;
  }
  std::string text(most, '\0');
  char* out = text.data();
  for (const auto& [name, value] : parameters) {
    if (out != text.data()) *out++ = '&';
    out = write_encoded(name, out);
    *out++ = '=';
    out = write_encoded(value, out);
  }
  text.resize(out - text.data());
  return text;
}

}  // namespace

std::string encode_component(std::string_view text) { return encode(text, false); }
std::string encode_path(std::string_view path) { return encode(path, true); }

std::optional<std::string> decode_path(std::string_view path) {
  std::string decoded(path);
  if (path.find('%') == std::string_view::npos) return decoded;
  const char* const end = write_decoded(path, decoded.data(), '+');
  if (end == nullptr) return std::nullopt;
  decoded.resize(end - decoded.data());
  return decoded;
}

std::optional<Query> Query::parse(std::string_view text) {
  constexpr std::size_t kTypicalCount = 8;
  Query query;
  if (text.empty()) return query;
  query.parameters_.reserve(kTypicalCount);
  query.decoded_ = std::make_unique_for_overwrite<char[]>(text.size());
  char* unused = query.decoded_.get();

  const bool has_plus = text.find('+') != std::string_view::npos;
  while (!text.empty()) {
    std::string_view value = take_until(text, '&');
    if (value.empty()) continue;
    const bool plain = !has_plus && value.find('%') == std::string_view::npos;
    const std::string_view name = take_until(value, '=');
    Parameter& parameter = query.parameters_.emplace_back(name, value);
    if (plain) continue;
    for (std::string_view* part : {&parameter.first, &parameter.second}) {
      char* const end = write_decoded(*part, unused, ' ');
      if (end == nullptr) return std::nullopt;
      *part = {std::exchange(unused, end), end};
    }
  }
  return query;
}

std::optional<Pairs> parse_query(std::string_view query) {
  const std::optional<Query> parsed = Query::parse(query);
  if (!parsed) return std::nullopt;
  return Pairs(parsed->begin(), parsed->end());
}

std::string canonical_query(const Pairs& query) {
  return canonical_form({query.begin(), query.end()});
}

std::string canonical_query(const Query& query) {
  return canonical_form({query.begin(), query.end()});
}

}  // namespace farcache::sigv4
