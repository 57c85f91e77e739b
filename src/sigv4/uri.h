#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace farcache::sigv4 {

using Pairs = std::vector<std::pair<std::string, std::string>>;

// Percent-encodes every byte but A-Z, a-z, 0-9 and -._~. A path keeps its slashes too.
std::string encode_component(std::string_view text);
std::string encode_path(std::string_view path);

// Nothing if a % lacks its two hex digits.
std::optional<std::string> decode_path(std::string_view path);

// Decoded names and values, in order. Here a + is a space.
std::optional<Pairs> parse_query(std::string_view query);

// Encoded and sorted, as it is signed. Leaves out X-Amz-Signature.
std::string canonical_query(const Pairs& query);

// The first value with that name.
std::optional<std::string_view> find_value(const Pairs& pairs, std::string_view name);

}  // namespace farcache::sigv4
