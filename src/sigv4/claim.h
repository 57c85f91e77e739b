#pragma once

#include <optional>
#include <string_view>

#include "base/result.h"
#include "sigv4/uri.h"

namespace farcache::sigv4 {

// What a request says about who signed it, and how. It refers to the text it was parsed from.
struct Claim {
  std::string_view credential;  // The access key, a slash and the scope.
  std::string_view access_key;
  std::string_view scope;           // DATE/REGION/s3/aws4_request, for any region.
  std::string_view signed_headers;  // Sorted, distinct, and with "host" among them.
  std::string_view signature;
};

// These fail with kInvalid, and their messages repeat nothing of the request.
Result<Claim> parse_authorization(std::string_view header);
Result<Claim> parse_presigned(const Query& query);
// From the fields of a form, which signs no headers.
Result<Claim> parse_form_claim(std::string_view algorithm, std::string_view credential,
                               std::string_view signature);

}  // namespace farcache::sigv4
