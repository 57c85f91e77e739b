#pragma once

#include <string>

#include "base/clock.h"
#include "sigv4/signature.h"
#include "sigv4/uri.h"

// The client's side of S3 request signing.
namespace farcache::sigv4 {

struct Credentials {
  std::string access_key;
  std::string secret_key;
  std::string session_token;  // May be empty.
  std::string region = "us-east-1";
};

// Nothing in it is percent-encoded.
struct Request {
  std::string method;
  std::string host;  // As in the Host header, with the port if that has one.
  std::string path;  // Starts with a slash.
  Pairs query;
  Pairs headers;  // Further headers to sign, with distinct names.
  // sha256(body).hex(), kEmptyPayloadHash or kUnsignedPayload. A presigned URL ignores it.
  std::string payload_hash{kEmptyPayloadHash};
};

struct SignedRequest {
  std::string target;  // The encoded path and query. Send it without normalising it.
  Pairs headers;       // All to send, host and authorization among them, by lower-case name.
};

SignedRequest sign(Request request, const Credentials& credentials, WallTime now);

// The target of a URL that needs no further credentials.
std::string presign(Request request, const Credentials& credentials, WallTime now,
                    std::chrono::seconds lifetime);

}  // namespace farcache::sigv4
