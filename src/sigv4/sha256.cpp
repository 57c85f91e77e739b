#include "sigv4/sha256.h"

#include <algorithm>

#include <openssl/crypto.h>

#include "base/text.h"

// OpenSSL 3 prefers its EVP interface, which allocates and takes locks for each message. That costs
// more than hashing a request does.
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wdeprecated-declarations"

namespace farcache::sigv4 {

std::string Digest::hex() const { return to_hex(view()); }

// The loop has a fixed length and no table, so it becomes vector instructions.
std::array<char, 2 * Digest::kSize> Digest::hex_digits() const {
  const auto digit = [](unsigned char value) {
    return static_cast<char>(value + (value < 10 ? '0' : 'a' - 10));
  };
  const std::array<char, kSize> own = bytes;  // The result cannot overlap a copy.
  std::array<char, 2 * kSize> digits{};
  for (std::size_t i = 0; i < kSize; ++i) {
    const auto byte = static_cast<unsigned char>(own[i]);
    digits[2 * i] = digit(byte / 16);
    digits[2 * i + 1] = digit(byte % 16);
  }
  return digits;
}

bool Digest::matches_hex(std::string_view text) const {
  const auto own = hex_digits();
  if (text.size() != own.size()) return false;
  constexpr std::size_t kPiece = 16;  // At any other size OpenSSL compares byte by byte.
  int differs = 0;
  for (std::size_t i = 0; i < own.size(); i += kPiece) {
    differs |= CRYPTO_memcmp(&text[i], &own[i], kPiece);
  }
  return differs == 0;
}

Sha256::Sha256() { SHA256_Init(&state_); }

Sha256& Sha256::add(std::string_view bytes) {
  SHA256_Update(&state_, bytes.data(), bytes.size());
  return *this;
}

Digest Sha256::finish() {
  Digest digest;
  SHA256_Final(reinterpret_cast<unsigned char*>(digest.bytes.data()), &state_);
  return digest;
}

Hmac::Hmac(std::string_view key) {
  std::string block(key.size() > SHA256_CBLOCK ? sha256(key).view() : key);
  block.resize(SHA256_CBLOCK);
  const auto masked = [&block](char mask) {
    std::string pad = block;
    for (char& c : pad) c ^= mask;
    return pad;
  };
  inner_.add(masked(0x36));
  outer_.add(masked(0x5c));
}

Digest Hmac::of(std::string_view message) const {
  return Sha256(outer_).add(Sha256(inner_).add(message).finish().view()).finish();
}

}  // namespace farcache::sigv4

#pragma GCC diagnostic pop
