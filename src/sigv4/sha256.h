#pragma once

#include <array>
#include <string>
#include <string_view>

#include <openssl/sha.h>

namespace farcache::sigv4 {

struct Digest {
  static constexpr std::size_t kSize = SHA256_DIGEST_LENGTH;

  std::array<char, kSize> bytes{};

  [[nodiscard]] std::string_view view() const { return {bytes.data(), bytes.size()}; }
  [[nodiscard]] std::string hex() const;
  // The same, with no allocation.
  [[nodiscard]] std::array<char, 2 * kSize> hex_digits() const;
  // Takes the same time wherever they differ.
  [[nodiscard]] bool matches_hex(std::string_view text) const;
};

// A copy carries on from the same state. It never allocates.
class Sha256 {
 public:
  Sha256();

  Sha256& add(std::string_view bytes);
  [[nodiscard]] Digest finish();

 private:
  SHA256_CTX state_{};
};

inline Digest sha256(std::string_view bytes) { return Sha256().add(bytes).finish(); }

// HMAC-SHA256 with the key's two blocks hashed ahead.
class Hmac {
 public:
  explicit Hmac(std::string_view key);

  [[nodiscard]] Digest of(std::string_view message) const;

 private:
  Sha256 inner_;
  Sha256 outer_;
};

}  // namespace farcache::sigv4
