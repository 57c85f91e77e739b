// However a body is split, it decodes to the same bytes, chunks and trailers.
#include "api/body/aws_chunked.h"

#include "fuzz.h"

using namespace farcache;
using namespace farcache::api;

struct Decoded {
  std::string data;
  std::vector<std::pair<std::size_t, std::string>> ends;
  sigv4::Pairs trailers;

  bool operator==(const Decoded&) const = default;
};

static std::optional<Decoded> decode(std::string_view body, std::size_t piece_size,
                                     std::size_t buffer_size) {
  AwsChunkedDecoder decoder;
  ChunkVerifier verifier({"secret", "scope"}, "", "");
  Decoded decoded;
  std::vector<char> buffer(buffer_size);
  while (!body.empty()) {
    std::string_view piece = body.substr(0, piece_size);
    const std::size_t offered = piece.size();
    AwsChunkedDecoder::Output output{buffer};
    if (!decoder.decode(piece, output)) return std::nullopt;
    require(piece.size() < offered);
    body.remove_prefix(offered - piece.size());
    verifier.add({buffer.data(), output.filled}, output.ends);
    for (const ChunkEnd& end : output.ends) {
      decoded.ends.emplace_back(decoded.data.size() + end.offset, end.signature);
    }
    decoded.data.append(buffer.data(), output.filled);
  }
  const auto trailers = decoder.finish();
  if (!trailers) return std::nullopt;
  require(!verifier.finish(*trailers));
  decoded.trailers = *trailers;
  return decoded;
}

void fuzz_one(std::string_view input) {
  if (input.size() < 2) return;
  const auto size_from = [](char byte) { return std::size_t{1} + (byte & 63); };
  const std::string_view body = input.substr(2);
  require(decode(body, size_from(input[0]), size_from(input[1])) ==
          decode(body, body.size(), body.size() + 1));
}
