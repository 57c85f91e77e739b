#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "catalog/model.h"

// Bounds in the byte order of keys, for listings.
namespace farcache::catalog {

// No key that starts with `prefix` sorts after this.
inline std::string last_with_prefix(std::string_view prefix) {
  return std::string(prefix).append(kMaxKeyBytes, '\xff');
}

// `key` up to and with the first delimiter after its first `prefix_size` bytes.
inline std::optional<std::string_view> common_prefix(std::string_view key, std::size_t prefix_size,
                                                     std::string_view delimiter) {
  const std::size_t at = key.find(delimiter, prefix_size);
  if (delimiter.empty() || at == std::string_view::npos) return std::nullopt;
  return key.substr(0, at + delimiter.size());
}

// Whether a listing would give `key` a line of its own.
inline bool is_listed_alone(std::string_view key, const ListQuery& query) {
  return key.starts_with(query.prefix) && !common_prefix(key, query.prefix.size(), query.delimiter);
}

// The last key that a listing folds into the same line as `key`.
inline std::string end_of_group(std::string_view key, std::size_t prefix_size,
                                std::string_view delimiter) {
  const auto group = common_prefix(key, prefix_size, delimiter);
  return group ? last_with_prefix(*group) : std::string(key);
}

}  // namespace farcache::catalog
