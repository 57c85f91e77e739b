#include "api/auth/authenticate.h"
#include "api/limits.h"
#include "base/split.h"

namespace farcache::api {
namespace {

std::string canonical_headers(const http::Request& request, std::string_view names) {
  std::string lines;
  while (!names.empty()) {
    const std::string_view name = take_until(names, ';');
    lines.append(name).append(":");
    bool first = true;
    for (const http::Header& header : request.headers) {
      if (header.name != name) continue;
      if (!std::exchange(first, false)) lines += ',';
      sigv4::append_canonical_value(lines, header.value);
    }
    lines += '\n';
  }
  return lines;
}

bool is_signed(std::string_view name, std::string_view names) {
  while (!names.empty()) {
    if (take_until(names, ';') == name) return true;
  }
  return false;
}

struct SignedParts {
  sigv4::Claim claim;
  std::string timestamp;
  std::string_view payload_hash;
};

Outcome<SignedParts> from_header(const Call& call, std::string_view authorization) {
  const Result<sigv4::Claim> claim = sigv4::parse_authorization(authorization);
  if (!claim) return refuse(S3Code::kAuthorizationHeaderMalformed, claim.error().message);
  FC_ASSIGN(const WallTime time, signing_time(call));
  const auto hash = call.request.header("x-amz-content-sha256");
  if (!hash) return refuse(S3Code::kInvalidRequest, "the header x-amz-content-sha256 is missing");
  return SignedParts{*claim, sigv4::format_timestamp(time), *hash};
}

Outcome<SignedParts> from_url(const Call& call) {
  constexpr S3Code kMalformed = S3Code::kAuthorizationQueryParametersError;
  const Result<sigv4::Claim> claim = sigv4::parse_presigned(call.query);
  if (!claim) return refuse(kMalformed, claim.error().message);
  const std::string_view timestamp = call.parameter("X-Amz-Date").value_or("");
  const auto time = sigv4::parse_timestamp(timestamp);
  if (!time) return refuse(kMalformed, "X-Amz-Date must be like 20130524T000000Z");
  const auto lifetime_s = parse_integer<std::int64_t>(call.parameter("X-Amz-Expires").value_or(""));
  if (!lifetime_s || *lifetime_s > kMaxPresignedLifetime.count()) {
    return refuse(kMalformed, "X-Amz-Expires must be a number of seconds, at most 604800");
  }
  if (*lifetime_s <= 0 || call.record.started > *time + std::chrono::seconds(*lifetime_s)) {
    return expired_url();
  }
  if (*time > call.record.started + kMaxClockSkew) {
    return refuse(S3Code::kAccessDenied, "the URL is not valid yet");
  }
  auto hash = sigv4::find_value(call.parameter_headers, "x-amz-content-sha256");
  if (is_signed("x-amz-content-sha256", claim->signed_headers)) {
    hash = call.header("x-amz-content-sha256");
  }
  return SignedParts{*claim, std::string(timestamp), hash.value_or(sigv4::kUnsignedPayload)};
}

bool signature_matches(const Call& call, const SignedParts& parts, const sigv4::SigningKey& key) {
  const std::string query = sigv4::canonical_query(call.query);
  const std::string headers = canonical_headers(call.request, parts.claim.signed_headers);
  const auto matches = [&](std::string_view path) {
    return key
        .sign(parts.timestamp, {call.request.method, path, query, headers,
                                parts.claim.signed_headers, parts.payload_hash})
        .matches_hex(parts.claim.signature);
  };
  // A proxy or browser may have encoded the path otherwise than the signer did.
  return matches(call.request.path) || matches(sigv4::encode_path(call.path));
}

}  // namespace

// Otherwise whoever holds a presigned PUT could turn it into a copy of any object.
Outcome<> check_amz_headers_are_signed(const http::Request& request, std::string_view names) {
  for (const http::Header& header : request.headers) {
    if (header.name.starts_with("x-amz-") && header.name != "x-amz-content-sha256" &&
        !is_signed(header.name, names)) {
      return refuse(S3Code::kAccessDenied, "the header " + quote(header.name) + " is not signed");
    }
  }
  return accepted();
}

Outcome<> authenticate_v4(Call& call, std::optional<std::string_view> authorization) {
  FC_ASSIGN(SignedParts parts, authorization ? from_header(call, *authorization) : from_url(call));
  if (parts.claim.scope.substr(0, 8) != std::string_view(parts.timestamp).substr(0, 8)) {
    return refuse(authorization ? S3Code::kAuthorizationHeaderMalformed
                                : S3Code::kAuthorizationQueryParametersError,
                  "the credential's date is not that of the request");
  }
  const auto scoped = call.shared.keys.find(parts.claim);
  if (!scoped) return unknown_key();
  if (!signature_matches(call, parts, scoped->signing)) return wrong_signature();
  FC_TRY(check_amz_headers_are_signed(call.request, parts.claim.signed_headers));
  // These share the count of this thread's entry, which no other thread touches.
  call.caller = {scoped, scoped->key.get()};
  call.signature = {{scoped, &scoped->signing}, std::move(parts.timestamp), parts.claim.signature};
  return accepted();
}

}  // namespace farcache::api
