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

}  // namespace farcache
