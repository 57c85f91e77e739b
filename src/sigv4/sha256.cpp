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

bool Digest::matches_hex(std::string_view text) const {
  const std::string own = hex();
  return text.size() == own.size() && CRYPTO_memcmp(text.data(), own.data(), own.size()) == 0;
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
