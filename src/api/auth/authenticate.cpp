#include "api/auth/authenticate.h"

#include <fmt/core.h>

#include "api/limits.h"
#include "http/date.h"

namespace farcache::api {
namespace {

// A presigned URL may carry x-amz- headers as parameters, so that whoever uses it need send none.
void adopt_parameters_as_headers(Call& call) {
  for (const auto& [name, value] : call.query) {
    if (is_signing_parameter(name)) continue;
    std::string lower = to_lower(name);
    if (!lower.starts_with("x-amz-") || call.request.header(lower)) continue;
    // The JavaScript SDK presigns the checksum of no bytes, not knowing the body to come.
    if (lower == "x-amz-checksum-crc32" && value == "AAAAAA==") continue;
    call.parameter_headers.emplace_back(std::move(lower), value);
  }
}

bool is_presigned_v4(const Call& call) {
  return call.parameter("X-Amz-Algorithm") || call.parameter("X-Amz-Signature");
}

bool is_presigned(const Call& call) {
  return is_presigned_v4(call) || call.parameter("AWSAccessKeyId");
}

}  // namespace

bool is_signing_parameter(std::string_view name) {
  return name == "X-Amz-Algorithm" || name == "X-Amz-Credential" || name == "X-Amz-Date" ||
         name == "X-Amz-Expires" || name == "X-Amz-SignedHeaders" || name == "X-Amz-Signature" ||
         name == "AWSAccessKeyId" || name == "Expires" || name == "Signature";
}

Outcome<> authenticate(Call& call) {
  const auto authorization = call.request.header("authorization");
  const bool presigned_v4 = is_presigned_v4(call);
  const bool presigned = is_presigned(call);
  if (authorization && presigned) {
    return refuse(S3Code::kInvalidArgument, "sign a request in its headers or its URL, not both");
  }
  if (!authorization && !presigned) {
    return refuse(S3Code::kAccessDenied, "the request is not signed");
  }
  if (presigned) adopt_parameters_as_headers(call);
  const bool version_2 = presigned ? !presigned_v4 : authorization->starts_with("AWS ");
  return version_2 ? authenticate_v2(call, authorization) : authenticate_v4(call, authorization);
}

bool is_signed_request(const Call& call) {
  return call.request.header("authorization") || is_presigned(call);
}

Outcome<> authorize_caller(const Call& call) {
  if (!may_use(*call.caller, call.bucket)) {
    return refuse(S3Code::kAccessDenied, "this key may not use the bucket " + quote(call.bucket));
  }
  if (call.writes() && call.caller->read_only) {
    return refuse(S3Code::kAccessDenied, "this key is read-only");
  }
  return accepted();
}

Outcome<WallTime> signing_time(const Call& call) {
  const std::string_view text =
      call.request.header("x-amz-date").value_or(call.request.header("date").value_or(""));
  std::optional<WallTime> time = sigv4::parse_timestamp(text);
  if (!time) time = http::parse_date(text);
  if (!time) return refuse(S3Code::kAccessDenied, "a valid x-amz-date or Date header is needed");
  if (std::chrono::abs(*time - call.record.started) > kMaxClockSkew) {
    return refuse(S3Code::kRequestTimeTooSkewed,
                  fmt::format("the request was signed at {}, but the server's time is {}",
                              http::format_date(*time), http::format_date(call.record.started)));
  }
  return *time;
}

// It does not repeat the key: that may be a secret in the wrong field.
tl::unexpected<S3Error> unknown_key() {
  return refuse(S3Code::kInvalidAccessKeyId, "the access key is not known");
}

tl::unexpected<S3Error> wrong_signature() {
  return refuse(S3Code::kSignatureDoesNotMatch,
                "the signature does not match the request; check the secret key");
}

tl::unexpected<S3Error> expired_url() {
  return refuse(S3Code::kAccessDenied, "Request has expired");  // Clients look for these words.
}

}  // namespace farcache::api
