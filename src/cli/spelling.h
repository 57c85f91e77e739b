#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace farcache::cli {

// The name that someone who typed `word` most likely meant, if any is near.
std::optional<std::string> nearest_name(std::string_view word,
                                        const std::vector<std::string>& names);

}  // namespace farcache::cli
