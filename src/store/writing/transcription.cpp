#include "store/writing/transcription.h"

#include <openssl/evp.h>

namespace farcache::store {

Task<Result<StagedBlob>> transcribe(Runtime& runtime, const catalog::Part& part, NextBytes next,
                                    BlobWriter& writer) {
  const std::unique_ptr<EVP_MD_CTX, void (*)(EVP_MD_CTX*)> md5(EVP_MD_CTX_new(), EVP_MD_CTX_free);
  bool hashed = md5 && EVP_DigestInit_ex(md5.get(), EVP_md5(), nullptr) == 1;
  while (true) {
    FC_CO_ASSIGN(const std::vector<Bytes> pieces, co_await next());
    if (pieces.empty()) break;
    hashed = co_await runtime.run(Pool::kCompute, [&] {
      return hashed && std::ranges::all_of(pieces, [&](const Bytes& piece) {
               return EVP_DigestUpdate(md5.get(), piece.data(), piece.size()) == 1;
             });
    });
    for (const Bytes& piece : pieces) FC_CO_TRY(co_await writer.append(piece));
  }
  Id digest;
  if (!hashed || EVP_DigestFinal_ex(md5.get(), digest.bytes.data(), nullptr) != 1)
    co_return fail(Code::kInternal, "OpenSSL cannot compute an MD5");
  if (Id::parse(part.etag).value_or(digest) != digest)
    co_return fail(Code::kCorrupt, "its chunks give other bytes than those of its ETag");
  co_return co_await writer.finish();
}

}  // namespace farcache::store
