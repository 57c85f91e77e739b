#pragma once

#include <algorithm>
#include <string_view>
#include <vector>

#include "base/text.h"

namespace farcache {

// Returns what comes before the first `separator`, or all of `text`, and leaves what follows it.
inline std::string_view take_until(std::string_view& text, char separator) {
  const std::string_view head = text.substr(0, text.find(separator));
  text.remove_prefix(std::min(text.size(), head.size() + 1));
  return head;
}

// The trimmed items of a list such as "a, b,c", less the empty ones.
inline std::vector<std::string_view> split_list(std::string_view text, char separator = ',') {
  std::vector<std::string_view> items;
  while (!text.empty()) {
    const std::string_view item = trim(take_until(text, separator));
    if (!item.empty()) items.push_back(item);
  }
  return items;
}

// A star in `pattern` stands for any text.
inline bool matches_stars(std::string_view pattern, std::string_view text) {
  std::string_view rest = pattern;
  if (rest.find('*') == std::string_view::npos) return text == pattern;
  const std::string_view head = take_until(rest, '*');
  if (!text.starts_with(head)) return false;
  text.remove_prefix(head.size());
  // The earliest place for each piece leaves the most room for those after it.
  while (rest.find('*') != std::string_view::npos) {
    const std::string_view piece = take_until(rest, '*');
    const std::size_t at = text.find(piece);
    if (at == std::string_view::npos) return false;
    text.remove_prefix(at + piece.size());
  }
  return text.ends_with(rest);
}

}  // namespace farcache
