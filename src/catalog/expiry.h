#pragma once

#include "catalog/model.h"

// What a bucket's lifecycle rules say of a version.
namespace farcache::catalog {

// Whether the rule is enabled and its filter lets the key through, leaving tags aside.
bool covers(const LifecycleRule& rule, std::string_view key, std::uint64_t size);
bool has_tags_of(const LifecycleRule& rule, const TextMap& tags);

// As S3 counts: the first midnight UTC after so many days.
WallTime days_after(WallTime start, int days);

struct Expiry {
  WallTime date;
  std::string_view rule;  // Its id.
};
// When the object, as its key's current version, expires.
std::optional<Expiry> expiry_of(const Bucket& bucket, const Object& object);

}  // namespace farcache::catalog
