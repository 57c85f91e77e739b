#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "api/error.h"
#include "sigv4/signature.h"
#include "sigv4/uri.h"

// S3's framing of a streamed upload:
//   HEX_SIZE[;chunk-signature=HEX]\r\n DATA \r\n  ...  0[;chunk-signature=HEX]\r\n  NAME:VALUE\r\n
namespace farcache::api {

struct ChunkEnd {
  std::size_t offset;  // In the decoded bytes that come with it.
  std::string signature;
};

// Takes the framing off, however the input is split. It checks no signature.
class AwsChunkedDecoder {
 public:
  struct Output {
    std::span<char> buffer;
    std::size_t filled = 0;
    std::vector<ChunkEnd> ends;

    // Tiny chunks would otherwise make the list far larger than the buffer.
    [[nodiscard]] bool full() const { return filled == buffer.size() || ends.size() >= 1024; }
  };

  // Consumes `input` until that is empty or the output is full.
  Outcome<> decode(std::string_view& input, Output& output);
  // At the end of the input: the trailers, by lower-case name.
  [[nodiscard]] Outcome<sigv4::Pairs> finish() const;

 private:
  enum class State { kHeader, kData, kAfterData, kTrailers };

  Outcome<> take_line(std::string_view& input, Output& output);
  Outcome<> end_line(std::string_view line, Output& output);

  State state_ = State::kHeader;
  std::string text_;  // The line so far, or the trailers.
  std::string signature_;
  std::uint64_t data_left_ = 0;
};

// Checks the chain of signatures that starts at the request's own.
class ChunkVerifier {
 public:
  ChunkVerifier(sigv4::SigningKey key, std::string timestamp, std::string request_signature)
      : key_(std::move(key)),
        timestamp_(std::move(timestamp)),
        previous_(std::move(request_signature)) {}

  void add(std::string_view data, std::span<const ChunkEnd> ends);
  // Trailers, if there are any, must be signed too.
  [[nodiscard]] Outcome<> finish(const sigv4::Pairs& trailers) const;

 private:
  sigv4::SigningKey key_;
  std::string timestamp_;
  std::string previous_;
  sigv4::Sha256 chunk_;
  bool all_match_ = true;
};

inline constexpr std::string_view kTrailerSignature = "x-amz-trailer-signature";

}  // namespace farcache::api
