#include "sigv4/signer.h"

#include <algorithm>

#include <fmt/core.h>

#include "base/text.h"

namespace farcache::sigv4 {
namespace {

SigningKey key_for(const Credentials& credentials, std::string_view timestamp) {
  return {credentials.secret_key,
          fmt::format("{}/{}/s3/aws4_request", timestamp.substr(0, 8), credentials.region)};
}

// Adds the host, puts the headers in signing order, and returns their joined names.
std::string order_headers(Request& request) {
  request.headers.emplace_back("host", request.host);
  for (auto& header : request.headers) header.first = to_lower(header.first);
  std::ranges::sort(request.headers);
  std::string names;
  for (const auto& header : request.headers) names += (names.empty() ? "" : ";") + header.first;
  return names;
}

struct TargetAndSignature {
  std::string target;
  std::string signature;
};

TargetAndSignature sign_ordered(const Request& request, std::string_view names,
                                const SigningKey& key, std::string_view timestamp) {
  std::string lines;
  for (const auto& [name, value] : request.headers) {
    lines += name + ':';
    append_canonical_value(lines, value);
    lines += '\n';
  }
  const std::string path = encode_path(request.path);
  const std::string query = canonical_query(request.query);
  return {
      query.empty() ? path : path + '?' + query,
      key.sign(timestamp, {request.method, path, query, lines, names, request.payload_hash}).hex()};
}

}  // namespace

SignedRequest sign(Request request, const Credentials& credentials, WallTime now) {
  const std::string timestamp = format_timestamp(now);
  const SigningKey key = key_for(credentials, timestamp);
  request.headers.emplace_back("x-amz-content-sha256", request.payload_hash);
  request.headers.emplace_back("x-amz-date", timestamp);
  if (!credentials.session_token.empty()) {
    request.headers.emplace_back("x-amz-security-token", credentials.session_token);
  }
  const std::string names = order_headers(request);
  auto [target, signature] = sign_ordered(request, names, key, timestamp);
  request.headers.emplace_back(
      "authorization",
      fmt::format("{} Credential={}/{}, SignedHeaders={}, Signature={}", kAlgorithm,
                  credentials.access_key, key.scope(), names, signature));
  return {std::move(target), std::move(request.headers)};
}

std::string presign(Request request, const Credentials& credentials, WallTime now,
                    std::chrono::seconds lifetime) {
  const std::string timestamp = format_timestamp(now);
  const SigningKey key = key_for(credentials, timestamp);
  const std::string names = order_headers(request);
  request.payload_hash = kUnsignedPayload;
  request.query.emplace_back("X-Amz-Algorithm", kAlgorithm);
  request.query.emplace_back("X-Amz-Credential", credentials.access_key + '/' + key.scope());
  request.query.emplace_back("X-Amz-Date", timestamp);
  request.query.emplace_back("X-Amz-Expires", std::to_string(lifetime.count()));
  request.query.emplace_back("X-Amz-SignedHeaders", names);
  if (!credentials.session_token.empty()) {
    request.query.emplace_back("X-Amz-Security-Token", credentials.session_token);
  }
  const auto [target, signature] = sign_ordered(request, names, key, timestamp);
  return target + "&X-Amz-Signature=" + signature;
}

}  // namespace farcache::sigv4
