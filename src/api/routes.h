#pragma once

#include <string_view>

#include "api/call.h"

namespace farcache::api {

// It either sends the whole response, or fails.
using Operation = Task<Outcome<>>(Call& call);

struct Route {
  enum class Level { kService, kBucket, kObject };

  Level level;
  std::string_view method;
  std::string_view subresource;  // The query parameter that selects it, if any.
  std::string_view name;         // S3's.
  Operation* operation;
  std::string_view header{};  // One that it also needs.
};

// Fails for whatever is not served, so that it is never taken for another operation.
Outcome<const Route*> find_route(const Call& call);

// Whether a query parameter selects an operation of S3's, served here or not.
bool is_subresource(std::string_view name);

bool takes_version(const Route& route);
// Fails if a request that creates no object or upload asks for a lock.
Outcome<> check_lock_headers_suit(const Call& call, const Route& route);
// Fails if a request asks for a public ACL where it cannot set one.
Outcome<> check_acl_header_suits(const Call& call, const Route& route);

// Fails if a header asks for a feature that farcache lacks.
Outcome<> check_features(const Call& call);

}  // namespace farcache::api
