#pragma once

#include "api/call.h"

namespace farcache::api {

// Checks the request's signature, of either version, in a header or in the URL. Sets the call's
// `caller`, and for version 4 its `signature`.
Outcome<> authenticate(Call& call);

// Whether a query parameter belongs to a presigned URL's signature.
bool is_signing_parameter(std::string_view name);

// The parts of authenticate().
Outcome<> authenticate_v2(Call& call, std::optional<std::string_view> authorization);
Outcome<> authenticate_v4(Call& call, std::optional<std::string_view> authorization);
// When a request with an Authorization header was signed, which must be about now.
Outcome<WallTime> signing_time(const Call& call);
tl::unexpected<S3Error> unknown_key();
tl::unexpected<S3Error> wrong_signature();
tl::unexpected<S3Error> expired_url();

}  // namespace farcache::api
