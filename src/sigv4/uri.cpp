#include "sigv4/uri.h"

#include <algorithm>
#include <array>

#include "base/split.h"
#include "base/text.h"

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

void append_encoded(std::string& out, std::string_view text, bool keep_slashes) {
  constexpr std::string_view kDigits = "0123456789ABCDEF";
  std::size_t plain_from = 0;
  for (std::size_t i = 0; i < text.size(); ++i) {
    if (is_unreserved(text[i]) || (keep_slashes && text[i] == '/')) continue;
    const auto byte = static_cast<unsigned char>(text[i]);
    out += text.substr(plain_from, i - plain_from);
    out += '%';
    out += kDigits[byte / 16];
    out += kDigits[byte % 16];
    plain_from = i + 1;
  }
  out += text.substr(plain_from);
}

bool decode_in_place(std::string& text) {
  std::size_t end = text.find('%');
  if (end == std::string::npos) return true;
  for (std::size_t i = end; i < text.size(); ++i) {
    if (text[i] != '%') {
      text[end++] = text[i];
      continue;
    }
    if (text.size() - i < 3) return false;
    const auto byte = parse_integer<unsigned char>(std::string_view(text).substr(i + 1, 2), 16);
    if (!byte) return false;
    text[end++] = static_cast<char>(*byte);
    i += 2;
  }
  text.resize(end);
  return true;
}

// Whether `a` sorts before `b` once both are encoded: % comes before every unreserved character.
bool before_when_encoded(std::string_view a, std::string_view b) {
  const auto rank = [](char c) {
    return static_cast<unsigned char>(c) + (is_unreserved(c) ? 256 : 0);
  };
  const auto [in_a, in_b] = std::ranges::mismatch(a, b);
  return in_b != b.end() && (in_a == a.end() || rank(*in_a) < rank(*in_b));
}

}  // namespace

std::string encode_component(std::string_view text) {
  std::string encoded;
  append_encoded(encoded, text, false);
  return encoded;
}

std::string encode_path(std::string_view path) {
  std::string encoded;
  append_encoded(encoded, path, true);
  return encoded;
}

std::optional<std::string> decode_path(std::string_view path) {
  std::string decoded(path);
  if (!decode_in_place(decoded)) return std::nullopt;
  return decoded;
}

std::optional<Pairs> parse_query(std::string_view query) {
  constexpr std::size_t kTypicalCount = 8;
  Pairs pairs;
  if (!query.empty()) pairs.reserve(kTypicalCount);
  const bool has_plus = query.find('+') != std::string_view::npos;
  while (!query.empty()) {
    std::string_view value = take_until(query, '&');
    if (value.empty()) continue;
    const std::string_view name = take_until(value, '=');
    auto& pair = pairs.emplace_back(name, value);
    for (std::string* text : {&pair.first, &pair.second}) {
      if (has_plus) std::ranges::replace(*text, '+', ' ');
      if (!decode_in_place(*text)) return std::nullopt;
    }
  }
  return pairs;
}

std::string canonical_query(const Pairs& query) {
  std::vector<const Pairs::value_type*> sorted;
  sorted.reserve(query.size());
  std::size_t size = 0;
  for (const auto& pair : query) {
    if (pair.first == std::string_view("X-Amz-Signature")) continue;
    sorted.push_back(&pair);
    size += pair.first.size() + pair.second.size();
  }
  std::ranges::sort(sorted, [](const auto* a, const auto* b) {
    return a->first == b->first ? before_when_encoded(a->second, b->second)
                                : before_when_encoded(a->first, b->first);
  });
  std::string text;
  text.reserve(2 * size);
  for (const auto* pair : sorted) {
    if (!text.empty()) text += '&';
    append_encoded(text, pair->first, false);
    text += '=';
    append_encoded(text, pair->second, false);
  }
  return text;
}

std::optional<std::string_view> find_value(const Pairs& pairs, std::string_view name) {
  for (const auto& pair : pairs) {
    if (pair.first == name) return pair.second;
  }
  return std::nullopt;
}

}  // namespace farcache::sigv4
