#pragma once

#include <string>

#include "backend/open.h"

namespace farcache::backend {

// Where a bucket's files are. Nothing in it is percent-encoded.
struct Endpoint {
  std::string scheme;
  std::string host;         // With the port, unless that is the scheme's own.
  std::string bucket_path;  // "/bucket", or empty if the host names the bucket.
  std::string key_prefix;   // Empty, or ends with a slash.
};

Result<Endpoint> parse_endpoint(const std::string& url, Addressing addressing);

}  // namespace farcache::backend
