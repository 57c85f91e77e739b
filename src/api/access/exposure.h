#pragma once

#include <string>
#include <vector>

#include "catalog/model.h"
#include "store/status.h"

namespace farcache::api {

// Something that everyone may read, as long as public access is on.
struct Exposure {
  std::string bucket;
  std::string what;  // Such as: get "images/*".
  std::string by;    // "policy", "bucket ACL" or "object ACLs".
};

// By bucket. The objects' ACLs are left out without a census.
std::vector<Exposure> list_exposures(const std::vector<catalog::Bucket>& buckets,
                                     const std::optional<store::Census>& census);

}  // namespace farcache::api
