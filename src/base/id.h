#pragma once

#include <algorithm>
#include <array>
#include <cstring>
#include <optional>
#include <string>
#include <string_view>

#include <boost/endian/conversion.hpp>

#include "base/text.h"

namespace farcache {

// 128 bits that name something. Ids sort by their bytes, and so as their hex forms do.
struct Id {
  std::array<unsigned char, 16> bytes{};

  static Id of(std::uint64_t leading, std::uint64_t trailing) {
    Id id;
    boost::endian::store_big_u64(id.bytes.data(), leading);
    boost::endian::store_big_u64(id.bytes.data() + sizeof leading, trailing);
    return id;
  }
  static std::optional<Id> from_bytes(std::string_view raw) {
    Id id;
    if (raw.size() != id.bytes.size()) return std::nullopt;
    std::memcpy(id.bytes.data(), raw.data(), raw.size());
    return id;
  }
  static std::optional<Id> parse(std::string_view hex) {
    const auto raw = from_hex(hex);
    return raw ? from_bytes(*raw) : std::nullopt;
  }

  [[nodiscard]] std::string_view view() const {
    return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
  }
  [[nodiscard]] std::string hex() const { return to_hex(view()); }
  // The first eight bytes as a number that sorts as they do. They are random, or a hash.
  [[nodiscard]] std::uint64_t leading_bits() const {
    return boost::endian::load_big_u64(bytes.data());
  }
  auto operator<=>(const Id&) const = default;
};

}  // namespace farcache
