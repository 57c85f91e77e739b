#pragma once

#include "api/call.h"

// The two ACLs that there are: private, and public-read.
namespace farcache::api {

inline constexpr std::string_view kAclHeader = "x-amz-acl";

enum class Acl { kPrivate, kPublicRead, kOtherPublic };

// From x-amz-acl, if the request has it.
Outcome<std::optional<Acl>> canned_acl(const Call& call);
Outcome<Acl> acl_in(const XmlNode& policy);
void write_acl(XmlWriter& xml, bool is_public);

// Fails unless the bucket, or an object in it, may be given that ACL.
Outcome<> check_acl(const Call& call, Acl acl, const catalog::Bucket& bucket);
// The same for the call's bucket. It says whether the ACL is public.
Task<Outcome<bool>> admit_acl(Call& call, Acl acl);
// For a new object, from x-amz-acl.
Task<Outcome<bool>> asks_to_be_public(Call& call);

// Fails unless the configuration has public access on.
Outcome<> check_public_access(const Call& call);

Outcome<> set_ownership(catalog::Bucket& bucket, std::string_view name);

// Commits the call's bucket once `edit` has changed it, unless that refuses.
using BucketEdit = std::function<Outcome<>(catalog::Bucket&)>;
Task<Outcome<>> edit_bucket(Call& call, const BucketEdit& edit);

}  // namespace farcache::api
