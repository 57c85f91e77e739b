#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "base/clock.h"
#include "sigv4/sha256.h"

// The steps of AWS Signature Version 4 that signing and verifying share.
namespace farcache::sigv4 {

inline constexpr std::string_view kAlgorithm = "AWS4-HMAC-SHA256";
inline constexpr std::string_view kUnsignedPayload = "UNSIGNED-PAYLOAD";
inline constexpr std::string_view kEmptyPayloadHash =
    "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855";

// "20130524T000000Z"
std::string format_timestamp(WallTime time);
std::optional<WallTime> parse_timestamp(std::string_view text);

struct CanonicalRequest {
  std::string_view method;
  std::string_view path;            // Encoded.
  std::string_view query;           // From canonical_query().
  std::string_view headers;         // A line of "name:value\n" for each, sorted by name.
  std::string_view signed_headers;  // Their names, joined by semicolons.
  std::string_view payload_hash;
};

// Appends a header's value as it is signed: trimmed, with each run of blanks as one space.
void append_canonical_value(std::string& out, std::string_view value);

// A secret narrowed to one scope, such as "20130524/us-east-1/s3/aws4_request". Making one costs
// several times more than signing with it.
class SigningKey {
 public:
  SigningKey(std::string_view secret_key, std::string_view scope);

  [[nodiscard]] const std::string& scope() const { return scope_; }

  [[nodiscard]] Digest sign(std::string_view timestamp, const CanonicalRequest& request) const;
  // That of a form, in base64 as it was sent.
  [[nodiscard]] Digest sign_policy(std::string_view policy) const { return hmac_.of(policy); }
  // Each piece of an aws-chunked body is chained to the hex signature before it.
  [[nodiscard]] Digest sign_chunk(std::string_view timestamp, std::string_view previous,
                                  const Digest& data) const;
  [[nodiscard]] Digest sign_trailer(std::string_view timestamp, std::string_view previous,
                                    const Digest& trailer) const;

 private:
  [[nodiscard]] Digest sign_lines(std::initializer_list<std::string_view> lines) const;

  std::string scope_;
  Hmac hmac_;
};

}  // namespace farcache::sigv4
