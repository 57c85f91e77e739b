#pragma once

#include <cstdint>
#include <string_view>

namespace farcache::api {

// S3's CRCs all take the low bit first, and start and end inverted.
struct CrcModel {
  int bits;
  std::uint64_t polynomial;  // Reflected.
  // The CRC of a message with `bytes` appended. That of the empty message is 0.
  std::uint64_t (*extend)(std::uint64_t crc, std::string_view bytes);

  // The CRC of two messages one after the other, from theirs.
  [[nodiscard]] std::uint64_t combine(std::uint64_t first, std::uint64_t second,
                                      std::uint64_t second_size) const;
};

extern const CrcModel kCrc32Model;
extern const CrcModel kCrc32cModel;
extern const CrcModel kCrc64NvmeModel;

}  // namespace farcache::api
