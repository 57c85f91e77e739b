#include "api/body/aws_chunked.h"

#include "base/split.h"

namespace farcache::api {
namespace {

constexpr std::size_t kMaxFramingLine = 256;
constexpr std::size_t kMaxTrailersSize = 2048;

auto broken_framing(const std::string& cause) {
  return refuse(S3Code::kIncompleteBody, "the aws-chunked body is broken: " + cause);
}

}  // namespace

Outcome<> AwsChunkedDecoder::decode(std::string_view& input, Output& output) {
  while (!input.empty() && !output.full()) {
    if (state_ == State::kData) {
      const std::span<char> room = output.buffer.subspan(output.filled);
      const std::size_t count =
          input.copy(room.data(), std::min<std::uint64_t>(room.size(), data_left_));
      input.remove_prefix(count);
      output.filled += count;
      data_left_ -= count;
      if (data_left_ == 0) state_ = State::kAfterData;
    } else if (state_ == State::kTrailers) {
      if (text_.size() + input.size() > kMaxTrailersSize) {
        return refuse(S3Code::kMalformedTrailerError, "the trailers are over 2 KiB");
      }
      text_ += std::exchange(input, {});
    } else {
      FC_TRY(take_line(input, output));
    }
  }
  return accepted();
}

Outcome<> AwsChunkedDecoder::take_line(std::string_view& input, Output& output) {
  const std::size_t end = input.find('\n');
  const std::string_view piece = take_until(input, '\n');
  if (text_.size() + piece.size() > kMaxFramingLine) {
    return broken_framing("a chunk's header is too long, or its data longer than stated");
  }
  text_ += piece;
  if (end == std::string_view::npos) return accepted();
  if (!text_.ends_with('\r')) return broken_framing("a line does not end with CRLF");
  text_.pop_back();
  return end_line(std::exchange(text_, {}), output);
}

Outcome<> AwsChunkedDecoder::end_line(std::string_view line, Output& output) {
  if (state_ == State::kAfterData) {
    if (!line.empty()) return broken_framing("a chunk is longer than stated");
    state_ = State::kHeader;
  } else {
    const auto size = parse_integer<std::uint64_t>(take_until(line, ';'), 16);
    if (!size) return broken_framing("a chunk's size is not a hexadecimal number");
    signature_ = take_until(line, '=') == "chunk-signature" ? line : "";
    data_left_ = *size;
    state_ = *size == 0 ? State::kTrailers : State::kData;
  }
  if (state_ != State::kData) output.ends.push_back({output.filled, std::move(signature_)});
  return accepted();
}

Outcome<sigv4::Pairs> AwsChunkedDecoder::finish() const {
  if (state_ != State::kTrailers) return broken_framing("it ends before its last chunk");
  sigv4::Pairs trailers;
  // Some clients end a trailer with "\n\r\n".
  for (std::string_view line : split_list(text_, '\n')) {
    if (line.find(':') == std::string_view::npos) {
      return refuse(S3Code::kMalformedTrailerError, "a trailer is not NAME:VALUE");
    }
    std::string name = to_lower(trim(take_until(line, ':')));
    trailers.emplace_back(std::move(name), trim(line));
  }
  return trailers;
}

void ChunkVerifier::add(std::string_view data, std::span<const ChunkEnd> ends) {
  std::size_t hashed = 0;
  for (const ChunkEnd& end : ends) {
    chunk_.add(data.substr(hashed, end.offset - hashed));
    hashed = end.offset;
    const sigv4::Digest expected =
        key_.sign_chunk(timestamp_, previous_, std::exchange(chunk_, {}).finish());
    if (!expected.matches_hex(end.signature)) all_match_ = false;
    previous_ = end.signature;
  }
  chunk_.add(data.substr(hashed));
}

Outcome<> ChunkVerifier::finish(const sigv4::Pairs& trailers) const {
  if (!all_match_) return refuse(S3Code::kSignatureDoesNotMatch, "a chunk's signature is wrong");
  if (trailers.empty()) return accepted();
  sigv4::Sha256 lines;
  for (const auto& [name, value] : trailers) {
    if (name != kTrailerSignature) lines.add(name).add(":").add(value).add("\n");
  }
  if (!key_.sign_trailer(timestamp_, previous_, lines.finish())
           .matches_hex(sigv4::find_value(trailers, kTrailerSignature).value_or(""))) {
    return refuse(S3Code::kSignatureDoesNotMatch, "the trailer's signature is wrong");
  }
  return accepted();
}

}  // namespace farcache::api
