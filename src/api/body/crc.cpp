#include "api/body/crc.h"

#include <array>

#include <boost/endian/conversion.hpp>
#include <isa-l/crc.h>

namespace farcache::api {
namespace {

constexpr std::uint64_t kNvmePolynomial = 0x9a6c9329ac4bc9b5;

constexpr std::uint64_t times_x(std::uint64_t value, std::uint64_t polynomial) {
  return (value >> 1) ^ ((value & 1) != 0 ? polynomial : 0);
}

// Row n holds the effect of a byte that n more bytes follow. ISA-L has this CRC only from 2.31 on.
constexpr auto kNvmeTable = [] {
  std::array<std::array<std::uint64_t, 256>, 8> table{};
  for (std::size_t byte = 0; byte < 256; ++byte) {
    std::uint64_t crc = byte;
    for (auto& row : table) {
      for (int bit = 0; bit < 8; ++bit) crc = times_x(crc, kNvmePolynomial);
      row[byte] = crc;
    }
  }
  return table;
}();

// ISA-L does not write to its input, but one of its declarations lacks the const.
unsigned char* raw_bytes(std::string_view bytes) {
  return reinterpret_cast<unsigned char*>(const_cast<char*>(bytes.data()));
}

std::uint64_t extend_crc32(std::uint64_t crc, std::string_view bytes) {
  return crc32_gzip_refl(static_cast<std::uint32_t>(crc), raw_bytes(bytes), bytes.size());
}

std::uint64_t extend_crc32c(std::uint64_t crc, std::string_view bytes) {
  return ~crc32_iscsi(raw_bytes(bytes), static_cast<int>(bytes.size()),
                      ~static_cast<std::uint32_t>(crc));
}

std::uint64_t extend_nvme(std::uint64_t crc, std::string_view bytes) {
  crc = ~crc;
  for (; bytes.size() >= 8; bytes.remove_prefix(8)) {
    const std::uint64_t word = crc ^ boost::endian::load_little_u64(raw_bytes(bytes));
    crc = 0;
#pragma GCC unroll 8
    for (int i = 0; i < 8; ++i) crc ^= kNvmeTable[7 - i][(word >> (8 * i)) & 0xff];
  }
  for (const char c : bytes) crc = (crc >> 8) ^ kNvmeTable[0][(crc ^ c) & 0xff];
  return ~crc;
}

}  // namespace

const CrcModel kCrc32Model{32, 0xedb88320, extend_crc32};
const CrcModel kCrc32cModel{32, 0x82f63b78, extend_crc32c};
const CrcModel kCrc64NvmeModel{64, kNvmePolynomial, extend_nvme};

// Appending n bytes multiplies a CRC by x^8n, modulo the polynomial.
std::uint64_t CrcModel::combine(std::uint64_t first, std::uint64_t second,
                                std::uint64_t second_size) const {
  const std::uint64_t one = std::uint64_t{1} << (bits - 1);
  const auto multiply = [&](std::uint64_t a, std::uint64_t b) {
    std::uint64_t product = 0;
    for (std::uint64_t term = one; term != 0; term >>= 1, b = times_x(b, polynomial)) {
      if ((a & term) != 0) product ^= b;
    }
    return product;
  };
  for (std::uint64_t power = one >> 8; second_size != 0; second_size >>= 1) {
    if ((second_size & 1) != 0) first = multiply(first, power);
    power = multiply(power, power);
  }
  return first ^ second;
}

}  // namespace farcache::api
