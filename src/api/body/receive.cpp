#include "api/body/receive.h"

#include <fmt/core.h>

#include "api/body/digester.h"
#include "base/base64.h"

namespace farcache::api {
namespace {

constexpr std::size_t kBlockSize = 256 * kKiB;
constexpr std::size_t kFramedInputSize = 64 * kKiB;

// Cuts a body into blocks, and takes any aws-chunked framing off.
class BlockReader {
 public:
  BlockReader(Call& call, const Declaration& declared) : call_(call), declared_(declared) {}

  [[nodiscard]] bool ended() const { return ended_; }
  [[nodiscard]] std::uint64_t size() const { return size_; }

  Task<Outcome<Block>> next() {
    // One byte of room past the declared end lets the last block see that end, or an excess.
    const std::size_t capacity =
        declared_.size ? std::min<std::uint64_t>(kBlockSize, *declared_.size - size_ + 1)
                       : kBlockSize;
    FC_CO_ASSIGN(auto lease, co_await call_.shared.uploads.acquire(capacity));
    Block block{.lease = std::make_shared<store::MemoryBudget::Lease>(std::move(lease))};
    Buffer buffer(capacity);
    AwsChunkedDecoder::Output output{buffer.span()};
    while (!output.full() && !ended_) FC_CO_TRY(co_await fill(output));

    size_ += output.filled;
    if (declared_.size && (size_ > *declared_.size || (ended_ && size_ < *declared_.size))) {
      co_return refuse(S3Code::kIncompleteBody,
                       fmt::format("the body does not have the stated {} bytes", *declared_.size));
    }
    buffer.truncate(output.filled);
    // Whoever keeps a block keeps its whole buffer.
    block.bytes =
        2 * output.filled < capacity ? Bytes::copy_of(buffer.view()) : std::move(buffer).freeze();
    block.chunk_ends = std::move(output.ends);
    co_return block;
  }

  [[nodiscard]] Outcome<sigv4::Pairs> trailers() const {
    return declared_.aws_chunked ? decoder_.finish() : sigv4::Pairs();
  }

 private:
  Task<Outcome<>> fill(AwsChunkedDecoder::Output& output) {
    if (!declared_.aws_chunked) {
      FC_CO_ASSIGN(const std::size_t count, co_await read(output.buffer.subspan(output.filled)));
      output.filled += count;
      co_return accepted();
    }
    if (framed_.empty()) {
      if (input_.size() == 0) input_ = Buffer(kFramedInputSize);
      FC_CO_ASSIGN(const std::size_t count, co_await read(input_.span()));
      framed_ = input_.view().substr(0, count);
    }
    co_return decoder_.decode(framed_, output);
  }

  Task<Outcome<std::size_t>> read(std::span<char> into) {
    Task<Outcome<std::size_t>> reading =
        declared_.source ? declared_.source(into) : read_body(call_, into);
    FC_CO_ASSIGN(const std::size_t count, co_await std::move(reading));
    ended_ = count == 0;
    co_return count;
  }

  Call& call_;
  const Declaration& declared_;
  AwsChunkedDecoder decoder_;
  Buffer input_;
  std::string_view framed_;  // What is left of `input_`.
  std::uint64_t size_ = 0;
  bool ended_ = false;
};

// The value that the client gave for the checksum, in a header or a trailer; empty if none.
Outcome<std::string_view> claimed_checksum(const Declaration& declared,
                                           const sigv4::Pairs& trailers) {
  std::string_view claimed = declared.checksum.base64;
  for (const auto& [name, value] : trailers) {
    if (name == kTrailerSignature) continue;
    if (!declared.checksum_in_trailer || name != declared.checksum.algorithm->header ||
        !claimed.empty()) {
      return refuse(S3Code::kMalformedTrailerError,
                    "x-amz-trailer did not announce the trailer " + quote(name));
    }
    claimed = value;
  }
  if (declared.checksum_in_trailer && claimed.empty()) {
    return refuse(S3Code::kMalformedTrailerError, "the announced trailer is missing");
  }
  return claimed;
}

Outcome<Summary> check_digests(const Declaration& declared, const Digester::Digests& digests,
                               const sigv4::Pairs& trailers) {
  if (declared.sha256 && declared.sha256 != digests.at(&kSha256)) {
    return refuse(S3Code::kXAmzContentSHA256Mismatch,
                  "the body does not match x-amz-content-sha256");
  }
  if (declared.md5 && declared.md5 != digests.at(&kMd5)) {
    return refuse(S3Code::kBadDigest, "the body does not match Content-MD5");
  }
  FC_ASSIGN(const std::string_view claimed, claimed_checksum(declared, trailers));
  const Algorithm* const algorithm = declared.checksum.algorithm;
  Summary summary = summary_of(digests, algorithm);
  if (algorithm == nullptr || claimed.empty() || claimed == summary.checksum.base64) return summary;
  return refuse(S3Code::kBadDigest, fmt::format("the body does not match {}", algorithm->header));
}

Task<Result<>> append_text(std::string& text, Bytes bytes) {
  text += bytes.view();
  co_return ok();
}

}  // namespace

Summary summary_of(const Digester::Digests& digests, const Algorithm* algorithm) {
  Summary summary{.md5 = to_hex(digests.at(&kMd5))};
  if (algorithm != nullptr) summary.checksum = {algorithm, to_base64(digests.at(algorithm))};
  return summary;
}

Outcome<> BodyLimit::check(std::uint64_t actual) const {
  if (actual <= size) return accepted();
  return refuse(code, "the body is over this operation's limit of " + format_size(size));
}

Task<Outcome<std::size_t>> read_body(Call& call, std::span<char> into) {
  const Result<std::size_t> count = co_await call.exchange.read(into);
  if (!count) co_return refuse(S3Code::kIncompleteBody, count.error().message);
  call.record.bytes_received += *count;
  co_return *count;
}

Task<Outcome<Summary>> receive_body(Call& call, const Declaration& declared, BodyLimit limit,
                                    const Sink& sink) {
  Digester digester(call.shared.runtime);
  digester.compute(kMd5);
  if (declared.sha256) digester.compute(kSha256);
  if (declared.checksum.algorithm != nullptr) digester.compute(*declared.checksum.algorithm);
  std::shared_ptr<ChunkVerifier> verifier;
  if (declared.signed_chunks) {
    verifier = std::make_shared<ChunkVerifier>(*call.signature->key, call.signature->timestamp,
                                               std::string(call.signature->hex));
    digester.verify(verifier);
  }

  BlockReader reader(call, declared);
  Block block;
  while (true) {
    FC_CO_ASSIGN(block, co_await reader.next());
    FC_CO_TRY(limit.check(reader.size()));
    co_await digester.add(block);
    // The last block waits for the checks, so that a small bad body reaches no backend.
    if (reader.ended()) break;
    if (!block.bytes.empty()) FC_CO_TRY(co_await sink(block.bytes));
    block = {};
  }

  FC_CO_ASSIGN(const sigv4::Pairs trailers, reader.trailers());
  const Digester::Digests digests = co_await digester.finish();
  if (verifier) FC_CO_TRY(verifier->finish(trailers));
  FC_CO_ASSIGN(Summary summary, check_digests(declared, digests, trailers));
  if (!block.bytes.empty()) FC_CO_TRY(co_await sink(block.bytes));
  co_return summary;
}

Task<Outcome<TextBody>> receive_text(Call& call, const Declaration& declared,
                                     std::size_t max_size) {
  const BodyLimit limit{max_size, S3Code::kMaxMessageLengthExceeded};
  const std::uint64_t room = declared.size.value_or(max_size);
  FC_CO_TRY(limit.check(room));
  TextBody body;
  FC_CO_ASSIGN(body.lease, co_await call.shared.xml_text.acquire(room));
  body.text.reserve(room);
  const Sink sink = [&body](Bytes bytes) { return append_text(body.text, std::move(bytes)); };
  FC_CO_TRY(co_await receive_body(call, declared, limit, sink));
  co_return body;
}

Task<Outcome<XmlBody>> receive_xml(Call& call, const XmlRules& rules) {
  constexpr std::size_t kMaxParsedOnLoop = 16 * kKiB;
  FC_CO_ASSIGN(Declaration declared, read_declaration(call));
  if (!rules.checksum_is_of_body && !declared.checksum_in_trailer) declared.checksum = {};
  FC_CO_ASSIGN(const TextBody received, co_await receive_text(call, declared, rules.max_size));
  const std::string& text = received.text;
  XmlBody body;
  if (text.empty() && rules.may_be_empty) co_return body;

  FC_CO_ASSIGN(const std::size_t cost, xml_parsing_cost(text));
  FC_CO_ASSIGN(body.lease, co_await call.shared.xml_trees.acquire(cost));
  const auto parse = [&text, &rules] { return parse_xml(text, rules.root); };
  if (text.size() <= kMaxParsedOnLoop) {
    FC_CO_ASSIGN(body.root, parse());
  } else {
    FC_CO_ASSIGN(body.root, co_await call.shared.runtime.run(Pool::kCompute, parse));
  }
  co_return body;
}

}  // namespace farcache::api
