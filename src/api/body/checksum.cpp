#include "api/body/checksum.h"

#include <stdexcept>

#include <openssl/evp.h>

#include "base/split.h"

namespace farcache::api {

const Algorithm kMd5{"MD5", "content-md5", "", 16, nullptr};
const Algorithm kCrc32{"CRC32", "x-amz-checksum-crc32", "ChecksumCRC32", 4, &kCrc32Model};
const Algorithm kCrc32c{"CRC32C", "x-amz-checksum-crc32c", "ChecksumCRC32C", 4, &kCrc32cModel};
const Algorithm kCrc64Nvme{"CRC64NVME", "x-amz-checksum-crc64nvme", "ChecksumCRC64NVME", 8,
                           &kCrc64NvmeModel};
const Algorithm kSha1{"SHA1", "x-amz-checksum-sha1", "ChecksumSHA1", 20, nullptr};
const Algorithm kSha256{"SHA256", "x-amz-checksum-sha256", "ChecksumSHA256", 32, nullptr};

const Algorithm* find_algorithm(std::string_view name_or_header) {
  const std::string wanted = to_lower(name_or_header);
  for (const Algorithm* algorithm : kChecksumAlgorithms) {
    if (wanted == algorithm->header || wanted == to_lower(algorithm->name)) return algorithm;
  }
  return nullptr;
}

Checksum Checksum::of_part(std::string_view stored) {
  const Algorithm* const algorithm = find_algorithm(take_until(stored, ':'));
  return {algorithm, std::string(stored)};
}

std::string Checksum::for_part() const {
  return algorithm == nullptr ? "" : std::string(algorithm->name) + ':' + base64;
}

struct Hasher::Hash {
  std::unique_ptr<EVP_MD_CTX, decltype(&EVP_MD_CTX_free)> context{EVP_MD_CTX_new(),
                                                                  EVP_MD_CTX_free};
};

Hasher::Hasher(const Algorithm& algorithm) : algorithm_(algorithm) {
  if (algorithm.crc != nullptr) return;
  // Fetched once, since OpenSSL would otherwise search its providers for every message.
  static const EVP_MD* const md5 = EVP_MD_fetch(nullptr, "MD5", nullptr);
  static const EVP_MD* const sha1 = EVP_MD_fetch(nullptr, "SHA1", nullptr);
  static const EVP_MD* const sha256 = EVP_MD_fetch(nullptr, "SHA256", nullptr);
  const EVP_MD* method = sha256;
  if (&algorithm == &kMd5) method = md5;
  if (&algorithm == &kSha1) method = sha1;
  hash_ = std::make_unique<Hash>();
  if (!hash_->context || EVP_DigestInit_ex(hash_->context.get(), method, nullptr) != 1) {
    throw std::runtime_error("OpenSSL cannot compute " + std::string(algorithm.name));
  }
}

Hasher::~Hasher() = default;

void Hasher::add(std::string_view bytes) {
  if (hash_) {
    EVP_DigestUpdate(hash_->context.get(), bytes.data(), bytes.size());
  } else {
    crc_ = algorithm_.crc->extend(crc_, bytes);
  }
}

void Hasher::add_digested(std::string_view digest, std::uint64_t size) {
  std::uint64_t crc = 0;
  for (const char c : digest) crc = crc << 8 | static_cast<unsigned char>(c);
  crc_ = algorithm_.crc->combine(crc_, crc, size);
}

std::string Hasher::finish() {
  std::string digest(algorithm_.size, '\0');
  if (hash_) {
    EVP_DigestFinal_ex(hash_->context.get(), reinterpret_cast<unsigned char*>(digest.data()),
                       nullptr);
  } else {
    for (std::size_t i = digest.size(); i-- > 0; crc_ >>= 8) digest[i] = static_cast<char>(crc_);
  }
  return digest;
}

}  // namespace farcache::api
