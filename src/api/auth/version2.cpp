// Signature Version 2, with which boto3 presigns unless it is told otherwise.
#include <map>

#include <fmt/core.h>
#include <openssl/hmac.h>

#include "api/auth/authenticate.h"
#include "api/routes.h"
#include "base/base64.h"
#include "crypto/key.h"

namespace farcache::api {
namespace {

std::string headers_to_sign(const Call& call, std::string_view time) {
  std::map<std::string_view, std::string> amz_headers;
  for (const http::Header& header : call.all_headers()) {
    if (!header.name.starts_with("x-amz-")) continue;
    const auto [entry, is_new] = amz_headers.try_emplace(header.name, header.value);
    if (!is_new) entry->second.append(",").append(header.value);
  }
  std::string text =
      fmt::format("{}\n{}\n{}\n{}\n", call.request.method, call.header("content-md5").value_or(""),
                  call.header("content-type").value_or(""), time);
  for (const auto& [name, value] : amz_headers) text += fmt::format("{}:{}\n", name, value);
  return text;
}

std::string query_to_sign(const Call& call) {
  std::multimap<std::string_view, std::string_view> signed_parameters;
  for (const auto& [name, value] : call.query) {
    if (is_subresource(name) || name.starts_with("response-") || name == "partNumber" ||
        name == "versionId") {
      signed_parameters.emplace(name, value);
    }
  }
  std::string text;
  for (const auto& [name, value] : signed_parameters) {
    text.append(text.empty() ? "?" : "&").append(name);
    if (!value.empty()) text.append("=").append(value);
  }
  return text;
}

// Debian 12's boto3 signs the parameter that selects the operation once more, as a part of the
// path.
std::string repeated_selector(const Call& call) {
  for (const auto& [name, value] : call.query) {
    if (is_subresource(name) && value.empty()) return fmt::format("?{}", name);
  }
  return call.parameter("list-type") == "2" ? "?list-type=2" : "";
}

}  // namespace

bool hmac_sha1_matches(std::string_view secret, std::string_view text, std::string_view signature) {
  std::string mac(SHA_DIGEST_LENGTH, '\0');
  if (HMAC(EVP_sha1(), secret.data(), static_cast<int>(secret.size()),
           reinterpret_cast<const unsigned char*>(text.data()), text.size(),
           reinterpret_cast<unsigned char*>(mac.data()), nullptr) == nullptr) {
    return false;
  }
  return crypto::tags_match(signature, to_base64(mac));
}

Outcome<> authenticate_v2(Call& call, std::optional<std::string_view> authorization) {
  std::string_view access_key = call.parameter("AWSAccessKeyId").value_or("");
  std::string_view signature = call.parameter("Signature").value_or("");
  std::string_view time = call.parameter("Expires").value_or("");
  if (authorization) {
    const std::string_view pair = authorization->substr(std::string_view("AWS ").size());
    const std::size_t colon = pair.rfind(':');
    if (colon == std::string_view::npos) {
      return refuse(S3Code::kInvalidArgument, "Authorization must be AWS ACCESS_KEY:SIGNATURE");
    }
    access_key = pair.substr(0, colon);
    signature = pair.substr(colon + 1);
    FC_TRY(signing_time(call));
    time = call.header("x-amz-date") ? "" : *call.header("date");
  } else if (parse_integer<std::int64_t>(time).value_or(0) <=
             to_unix_us(call.record.started) / 1'000'000) {
    return expired_url();
  }

  auto key = call.shared.keys.find(access_key);
  if (!key) return unknown_key();
  std::string head = headers_to_sign(call, time);
  if (call.virtual_host) head += '/' + call.bucket;
  head += call.request.path;
  const std::string query = query_to_sign(call);
  const auto matches = [&](const std::string& between) {
    return hmac_sha1_matches(key->secret_key, head + between + query, signature);
  };
  // Clients differ on whether a bucket's own path ends with a slash.
  const bool may_add_slash = call.key.empty() && !head.ends_with('/');
  if (!matches("") && !(may_add_slash && matches("/")) && !matches(repeated_selector(call)))
    return wrong_signature();
  call.caller = std::move(key);
  return accepted();
}

}  // namespace farcache::api
