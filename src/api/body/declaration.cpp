#include "api/body/declaration.h"

#include <fmt/core.h>

#include "api/call.h"
#include "base/base64.h"

namespace farcache::api {
namespace {

Outcome<> read_framing(const Call& call, Declaration& body) {
  const auto hash = call.header("x-amz-content-sha256").value_or(sigv4::kUnsignedPayload);
  const auto decoded_length = call.header("x-amz-decoded-content-length");
  body.signed_chunks = hash == "STREAMING-AWS4-HMAC-SHA256-PAYLOAD" ||
                       hash == "STREAMING-AWS4-HMAC-SHA256-PAYLOAD-TRAILER";
  body.aws_chunked = body.signed_chunks || hash == "STREAMING-UNSIGNED-PAYLOAD-TRAILER";
  if (body.signed_chunks && !call.signature) {
    return refuse(S3Code::kInvalidRequest, "signed chunks need Signature Version 4");
  }
  if (hash == sigv4::kUnsignedPayload) {
    const std::string_view encoding = call.header("content-encoding").value_or("");
    body.aws_chunked = decoded_length && encoding.find("aws-chunked") != std::string_view::npos;
  } else if (!body.aws_chunked) {
    body.sha256 = from_hex(hash);
    if (!body.sha256 || body.sha256->size() != kSha256.size) {
      return refuse(S3Code::kInvalidArgument,
                    "x-amz-content-sha256 is no SHA-256 or known keyword: " + quote(hash));
    }
  }

  if (body.aws_chunked) {
    body.size = parse_integer<std::uint64_t>(decoded_length.value_or(""));
    if (!body.size) {
      return refuse(S3Code::kMissingContentLength,
                    "an aws-chunked body needs a number in x-amz-decoded-content-length");
    }
  } else if (!call.request.chunked) {
    body.size = call.request.content_length.value_or(0);
  }
  return accepted();
}

Outcome<> read_checksum(const Call& call, Declaration& body) {
  FC_ASSIGN(body.checksum, checksum_header(call));
  FC_ASSIGN(const Algorithm* const trailing, named_algorithm(call, "x-amz-trailer"));
  FC_ASSIGN(const Algorithm* const named, named_algorithm(call, "x-amz-sdk-checksum-algorithm"));
  if (trailing != nullptr) {
    if (body.checksum.algorithm != nullptr || !body.aws_chunked) {
      return refuse(S3Code::kInvalidRequest,
                    "x-amz-trailer needs an aws-chunked body, and no checksum header");
    }
    body.checksum.algorithm = trailing;
    body.checksum_in_trailer = true;
  }
  if (body.checksum.algorithm == nullptr) body.checksum.algorithm = named;
  if (named != nullptr && named != body.checksum.algorithm) {
    return refuse(S3Code::kInvalidRequest,
                  "x-amz-sdk-checksum-algorithm differs from the checksum that was sent");
  }
  return accepted();
}

}  // namespace

Outcome<Declaration> read_declaration(const Call& call) {
  Declaration body;
  FC_TRY(read_framing(call, body));
  FC_TRY(read_digests(call, body));
  return body;
}

Outcome<> read_digests(const Call& call, Declaration& body) {
  FC_TRY(read_checksum(call, body));
  if (const auto md5 = call.header(kMd5.header)) {
    body.md5 = from_base64(*md5);
    if (!body.md5 || body.md5->size() != kMd5.size) {
      return refuse(S3Code::kInvalidDigest, "Content-MD5 is no MD5 in base64: " + quote(*md5));
    }
  }
  return accepted();
}

Outcome<Checksum> checksum_header(const Call& call) {
  Checksum checksum;
  for (const Algorithm* algorithm : kChecksumAlgorithms) {
    const auto value = call.header(algorithm->header);
    if (!value) continue;
    if (checksum.algorithm != nullptr || value->empty()) {
      return refuse(S3Code::kInvalidRequest, "send one x-amz-checksum header, with a value");
    }
    checksum = {algorithm, std::string(*value)};
  }
  return checksum;
}

Outcome<const Algorithm*> named_algorithm(const Call& call, std::string_view header) {
  const auto name = call.header(header);
  if (!name) return nullptr;
  const Algorithm* const algorithm = find_algorithm(*name);
  if (algorithm != nullptr) return algorithm;
  return refuse(
      S3Code::kInvalidRequest,
      fmt::format("{} names {}; the checksums are CRC32, CRC32C, CRC64NVME, SHA1 and SHA256",
                  header, quote(*name)));
}

}  // namespace farcache::api
