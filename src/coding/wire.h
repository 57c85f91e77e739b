#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include <boost/endian/arithmetic.hpp>

// What the stored formats share.
namespace farcache::coding {

// Little-endian and unaligned, so a struct of them has no padding.
using U8 = boost::endian::little_uint8_t;
using U16 = boost::endian::little_uint16_t;
using U32 = boost::endian::little_uint32_t;
using U64 = boost::endian::little_uint64_t;

inline constexpr std::size_t kChecksumSize = sizeof(U64);

// The bytes of one of those, or of such a struct.
template <typename Fixed>
std::string_view view_of(const Fixed& value) {
  return {reinterpret_cast<const char*>(&value), sizeof value};
}

// XXH3, 64 bits.
std::uint64_t checksum(std::string_view bytes, std::uint64_t seed = 0);

// Writes the checksum of the `size` bytes at `data` just after them, or checks the one there.
void seal(char* data, std::size_t size, std::uint64_t seed = 0);
bool is_sealed(const char* data, std::size_t size, std::uint64_t seed = 0);

// A line of text, then one with its checksum in hex.
std::string sealed_line(std::string_view line);

}  // namespace farcache::coding
