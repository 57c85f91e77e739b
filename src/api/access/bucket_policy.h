#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "api/error.h"

// The bucket policies that farcache enforces: those that let everyone read.
namespace farcache::api {

enum class Right { kGetObject, kGetObjectVersion, kListBucket, kListBucketVersions, kGetLocation };

std::string_view name_of(Right right);  // As a policy's action, such as "s3:GetObject".

// Lets everyone use a right on some keys, or list with some prefixes.
struct Grant {
  Right right;
  std::string pattern;   // A star stands for any text,
  bool literal = false;  // unless this is set.

  [[nodiscard]] bool covers(std::string_view text) const;
};

// kMalformedPolicy, or kNotImplemented if any part of it would not be enforced.
Outcome<std::vector<Grant>> parse_bucket_policy(std::string_view text, std::string_view bucket);

}  // namespace farcache::api
