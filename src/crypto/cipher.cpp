#include "crypto/cipher.h"

#include <cstdlib>
#include <cstring>

#include <openssl/evp.h>

#include "base/random_bytes.h"

namespace farcache::crypto {
namespace {

using Context = std::unique_ptr<EVP_CIPHER_CTX, void (*)(EVP_CIPHER_CTX*)>;

// Only a broken library or a lack of memory fails, and going on would store plain text.
void insist(bool succeeded) {
  if (!succeeded) std::abort();
}

const unsigned char* as_input(std::string_view bytes) {
  return reinterpret_cast<const unsigned char*>(bytes.begin());
}

Context keyed_context(const EVP_CIPHER* cipher, const Key& key, bool encrypts) {
  Context context(EVP_CIPHER_CTX_new(), EVP_CIPHER_CTX_free);
  insist(context && EVP_CipherInit_ex2(context.get(), cipher, as_input(key.bytes()), nullptr,
                                       encrypts ? 1 : 0, nullptr) == 1);
  return context;
}

// Looking a cipher up takes locks, so it is done once.
const EVP_CIPHER* gcm() {
  static const EVP_CIPHER* const cipher = EVP_CIPHER_fetch(nullptr, "AES-256-GCM", nullptr);
  return cipher;
}

void feed(EVP_CIPHER_CTX* context, std::string_view in, char* out) {
  int written = 0;
  insist(in.empty() || EVP_CipherUpdate(context, reinterpret_cast<unsigned char*>(out), &written,
                                        as_input(in), static_cast<int>(in.size())) == 1);
}

void begin_message(EVP_CIPHER_CTX* context, const char* nonce, bool encrypts) {
  insist(EVP_CipherInit_ex2(context, nullptr, nullptr, as_input({nonce, kNonceSize}),
                            encrypts ? 1 : 0, nullptr) == 1);
}

bool end_message(EVP_CIPHER_CTX* context) {
  unsigned char nothing = 0;
  int written = 0;
  return EVP_CipherFinal_ex(context, &nothing, &written) == 1;
}

Id apply_to_block(const Key& key, const Id& id, bool encrypts) {
  static const EVP_CIPHER* const cipher = EVP_CIPHER_fetch(nullptr, "AES-256-ECB", nullptr);
  const Context context = keyed_context(cipher, key, encrypts);
  EVP_CIPHER_CTX_set_padding(context.get(), 0);
  Id result;
  feed(context.get(), id.view(), reinterpret_cast<char*>(result.bytes.data()));
  return result;
}

}  // namespace

Cipher::Cipher(const Key& key) : context_(keyed_context(gcm(), key, true)) {}

void Cipher::encrypt(std::string_view in, char* out, std::string_view associated, char* trailer) {
  draw_random({trailer + kTagSize, kNonceSize});
  begin_message(context_.get(), trailer + kTagSize, true);
  feed(context_.get(), associated, nullptr);
  feed(context_.get(), in, out);
  insist(end_message(context_.get()) &&
         EVP_CIPHER_CTX_ctrl(context_.get(), EVP_CTRL_AEAD_GET_TAG, kTagSize, trailer) == 1);
}

bool Cipher::decrypt(std::string_view in, char* out, std::string_view associated,
                     const char* trailer) {
  std::array<char, kTagSize> tag{};
  std::memcpy(tag.data(), trailer, kTagSize);
  begin_message(context_.get(), trailer + kTagSize, false);
  feed(context_.get(), associated, nullptr);
  feed(context_.get(), in, out);
  insist(EVP_CIPHER_CTX_ctrl(context_.get(), EVP_CTRL_AEAD_SET_TAG, kTagSize, tag.data()) == 1);
  return end_message(context_.get());
}

std::string Cipher::encrypt(std::string_view plain, std::string_view associated) {
  std::string stored(plain.size() + kTrailerSize, '\0');
  encrypt(plain, stored.data(), associated, stored.data() + plain.size());
  return stored;
}

std::optional<std::string> Cipher::decrypt(std::string_view stored, std::string_view associated) {
  if (stored.size() < kTrailerSize) return std::nullopt;
  std::string plain(stored.size() - kTrailerSize, '\0');
  if (!decrypt(stored.substr(0, plain.size()), plain.data(), associated, &stored[plain.size()]))
    return std::nullopt;
  return plain;
}

Id encipher(const Key& key, const Id& id) { return apply_to_block(key, id, true); }
Id decipher(const Key& key, const Id& id) { return apply_to_block(key, id, false); }

}  // namespace farcache::crypto
