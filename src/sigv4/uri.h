#pragma once

#include <memory>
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

// A query's decoded names and values, in order. Here a + is a space. Those that needed no decoding
// refer to the text that was parsed.
class Query {
 public:
  using Parameter = std::pair<std::string_view, std::string_view>;

  static std::optional<Query> parse(std::string_view text);

  [[nodiscard]] auto begin() const { return parameters_.begin(); }
  [[nodiscard]] auto end() const { return parameters_.end(); }

 private:
  std::vector<Parameter> parameters_;
  std::unique_ptr<char[]> decoded_;
};

// The same, as copies.
std::optional<Pairs> parse_query(std::string_view query);

// Encoded and sorted, as it is signed. Leaves out X-Amz-Signature.
std::string canonical_query(const Pairs& query);
std::string canonical_query(const Query& query);

// The first value with that name, in Pairs or a Query.
template <typename NamesAndValues>
std::optional<std::string_view> find_value(const NamesAndValues& pairs, std::string_view name) {
  for (const auto& pair : pairs) {
    if (pair.first == name) return pair.second;
  }
  return std::nullopt;
}

}  // namespace farcache::sigv4
