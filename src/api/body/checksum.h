#pragma once

#include <array>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "api/body/crc.h"

namespace farcache::api {

// The ways to digest a body. There is one instance of each, so compare their addresses.
struct Algorithm {
  std::string_view name;     // "CRC32"
  std::string_view header;   // "x-amz-checksum-crc32"
  std::string_view element;  // "ChecksumCRC32"
  std::size_t size;          // Of the digest, in bytes.
  const CrcModel* crc;       // Null for a hash.
};

extern const Algorithm kMd5;
extern const Algorithm kCrc32;
extern const Algorithm kCrc32c;
extern const Algorithm kCrc64Nvme;
extern const Algorithm kSha1;
extern const Algorithm kSha256;

// Those that a client may choose for an object's checksum.
inline constexpr std::array kChecksumAlgorithms{&kCrc32, &kCrc32c, &kCrc64Nvme, &kSha1, &kSha256};

// By name in any case, or by header. Null if there is none.
const Algorithm* find_algorithm(std::string_view name_or_header);

// How a multipart object's checksum comes from those of its parts.
inline constexpr std::string_view kFullObject = "FULL_OBJECT";
inline constexpr std::string_view kComposite = "COMPOSITE";

struct Checksum {
  const Algorithm* algorithm = nullptr;  // Null for no checksum.
  std::string base64;

  // A part keeps its checksum as "CRC32:AAAAAA==".
  static Checksum of_part(std::string_view stored);
  [[nodiscard]] std::string for_part() const;

  bool operator==(const Checksum&) const = default;
};

class Hasher {
 public:
  explicit Hasher(const Algorithm& algorithm);
  ~Hasher();

  void add(std::string_view bytes);
  // For a CRC only: as if the `size` bytes that have that digest were added.
  void add_digested(std::string_view digest, std::uint64_t size);
  // Raw bytes. Call it once.
  [[nodiscard]] std::string finish();

 private:
  struct Hash;

  const Algorithm& algorithm_;
  std::uint64_t crc_ = 0;
  std::unique_ptr<Hash> hash_;
};

}  // namespace farcache::api
