#pragma once

#include "api/call.h"

namespace farcache::api {

// Checks the request's signature, of either version, in a header or in the URL. Sets the call's
// `caller`, and for version 4 its `signature`.
Outcome<> authenticate(Call& call);
// Whether it has a signature at all, good or not.
bool is_signed_request(const Call& call);
// Checks the signature of a form's policy, and sets the call's `caller`.
Outcome<> authenticate_form(Call& call, const sigv4::Pairs& fields);

// Fails unless the caller may use the call's bucket in that way.
Outcome<> authorize_caller(const Call& call);

// Whether a query parameter belongs to a presigned URL's signature.
bool is_signing_parameter(std::string_view name);

// The parts of authenticate().
Outcome<> authenticate_v2(Call& call, std::optional<std::string_view> authorization);
Outcome<> authenticate_v4(Call& call, std::optional<std::string_view> authorization);
bool hmac_sha1_matches(std::string_view secret, std::string_view text, std::string_view signature);
Outcome<> check_amz_headers_are_signed(const http::Request& request, std::string_view names);
// When a request with an Authorization header was signed, which must be about now.
Outcome<WallTime> signing_time(const Call& call);
tl::unexpected<S3Error> unknown_key();
tl::unexpected<S3Error> wrong_signature();
tl::unexpected<S3Error> expired_url();

}  // namespace farcache::api
