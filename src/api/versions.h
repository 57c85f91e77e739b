#pragma once

#include "api/call.h"

// What requests and responses say of versions and their expiry.
namespace farcache::api {

// S3's error if the call has met a delete marker.
Outcome<> check_not_marker(Call& call, const catalog::Object& object);

// The version that the call names, or the current one, without its bytes. It adds its id to the
// response.
Task<Outcome<store::OpenObject>> find_version(Call& call);

// Commits that version again once `edit` has changed it.
using VersionEdit = std::function<Outcome<>(const store::OpenObject&, catalog::Object&)>;
Task<Outcome<>> revise_version(Call& call, const VersionEdit& edit);

// Nothing where the bucket has never had versioning.
void add_version_id(Call& call, const store::OpenObject& open,
                    std::string_view header = "x-amz-version-id");
// x-amz-expiration, if a rule applies. `bucket` may be null.
void add_expiration(Call& call, const catalog::Bucket* bucket, const catalog::Object& object);
// Both, for a version that has just been written.
void describe_written(Call& call, const catalog::Changed& changed, const catalog::Object& object);

}  // namespace farcache::api
