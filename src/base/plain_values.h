#pragma once

#include <string>
#include <string_view>
#include <type_traits>

// Values stored as they lie in memory.
namespace farcache {

template <typename Plain>
  requires std::is_trivially_copyable_v<Plain>
void save_values(const Plain* values, std::size_t count, std::string& saved) {
  if (count > 0) saved.append(reinterpret_cast<const char*>(values), count * sizeof(Plain));
}

// Takes them off the front of `saved`, unless that is too short.
template <typename Plain>
bool take_values(std::string_view& saved, Plain* values, std::size_t count = 1) {
  if (saved.size() / sizeof(Plain) < count) return false;
  saved.remove_prefix(saved.copy(reinterpret_cast<char*>(values), count * sizeof(Plain)));
  return true;
}

}  // namespace farcache
