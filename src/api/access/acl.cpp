#include "api/access/acl.h"

namespace farcache::api {
namespace {

constexpr std::string_view kEveryone = "http://acs.amazonaws.com/groups/global/AllUsers";

auto other_acl() {
  return refuse(S3Code::kNotImplemented,
                "farcache does not implement ACLs other than private and public-read, in which "
                "the owner keeps FULL_CONTROL");
}

}  // namespace

Outcome<std::optional<Acl>> canned_acl(const Call& call) {
  std::optional<Acl> acl;
  for (const auto& [name, value] : call.all_headers()) {
    if (name != kAclHeader || value.empty()) continue;
    const std::string canned = to_lower(value);
    Acl named = Acl::kOtherPublic;
    if (canned == "private" || canned == "bucket-owner-full-control") {
      named = Acl::kPrivate;
    } else if (canned == kPublicAcl) {
      named = Acl::kPublicRead;
    } else if (canned != "public-read-write" && canned != "authenticated-read") {
      return other_acl();
    }
    if (acl.value_or(named) != named)
      return refuse(S3Code::kInvalidArgument, "the request has two ACLs");
    acl = named;
  }
  return acl;
}

Outcome<Acl> acl_in(const XmlNode& policy) {
  FC_TRY(policy.expect_only({"Owner", "AccessControlList"}));
  const XmlNode* const grants = policy.child("AccessControlList");
  if (grants == nullptr) return other_acl();
  FC_TRY(grants->expect_only({"Grant"}, "Grant"));
  Acl acl = Acl::kPrivate;
  bool owner_has_control = false;
  for (const XmlNode& grant : grants->children) {
    FC_TRY(grant.expect_only({"Grantee", "Permission"}));
    const XmlNode* const grantee = grant.child("Grantee");
    const auto permission = grant.text_of("Permission");
    if (grantee == nullptr || !permission || (grantee->text_of("ID") && grantee->text_of("URI")))
      return refuse(S3Code::kMalformedACLError, "a Grant needs one Grantee and a Permission");
    if (grantee->text_of("ID") == kOwnerId && permission == "FULL_CONTROL") {
      owner_has_control = true;
    } else if (grantee->text_of("URI") == kEveryone && permission == "READ") {
      acl = Acl::kPublicRead;
    } else {
      return other_acl();
    }
  }
  if (!owner_has_control) return other_acl();
  return acl;
}

void write_acl(XmlWriter& xml, bool is_public) {
  const std::string type = R"(xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:type=)";
  xml.owner().open("AccessControlList").open("Grant");
  xml.owner("Grantee", type + R"("CanonicalUser")").text("Permission", "FULL_CONTROL").close();
  if (!is_public) return;
  xml.open("Grant").open("Grantee", type + R"("Group")").text("URI", kEveryone).close();
  xml.text("Permission", "READ");
}

Outcome<> check_acl(const Call& call, Acl acl, const catalog::Bucket& bucket) {
  if (acl == Acl::kPrivate) return accepted();
  if (block_of(bucket).refuses_acls)
    return refuse(S3Code::kAccessDenied, "the bucket's BlockPublicAcls refuses a public ACL");
  if (has_acls_disabled(bucket)) {
    return refuse(S3Code::kAccessControlListNotSupported,
                  "the bucket's ownership is BucketOwnerEnforced, which turns ACLs off");
  }
  if (acl == Acl::kOtherPublic) return other_acl();
  return check_public_access(call);
}

Task<Outcome<bool>> admit_acl(Call& call, Acl acl) {
  if (acl == Acl::kPrivate) co_return false;
  FC_CO_ASSIGN(const auto bucket, co_await call.store.open_bucket(call.bucket, call.freshness()));
  FC_CO_TRY(check_acl(call, acl, *bucket));
  co_return true;
}

Task<Outcome<bool>> asks_to_be_public(Call& call) {
  FC_CO_ASSIGN(const std::optional<Acl> acl, canned_acl(call));
  co_return co_await admit_acl(call, acl.value_or(Acl::kPrivate));
}

Outcome<> check_public_access(const Call& call) {
  if (call.shared.options.public_access) return accepted();
  return refuse(
      S3Code::kNotImplemented,
      "public access is off, since farcache's configuration lacks public_access = true under [s3]");
}

Outcome<> set_ownership(catalog::Bucket& bucket, std::string_view name) {
  // With one owner, the other two both mean that ACLs are on.
  if (name != kOwnerEnforced && name != "BucketOwnerPreferred" && name != "ObjectWriter") {
    return refuse(
        S3Code::kInvalidArgument,
        "an ownership is BucketOwnerEnforced, BucketOwnerPreferred or ObjectWriter, unlike " +
            quote(name));
  }
  if (name == kOwnerEnforced && has_public_acl(bucket)) {
    return refuse(S3Code::kInvalidBucketAclWithObjectOwnership,
                  "a bucket with a public ACL cannot be BucketOwnerEnforced");
  }
  bucket.settings[kOwnershipSetting] = name;
  return accepted();
}

Task<Outcome<>> edit_bucket(Call& call, const BucketEdit& edit) {
  Outcome<> verdict = accepted();
  const catalog::Buckets::Edit judged = [&](catalog::Bucket& bucket) -> Result<> {
    verdict = edit(bucket);
    if (!verdict) return fail(Code::kInvalid, verdict.error().message);
    return ok();
  };
  const Result<> amended = co_await call.store.amend_bucket(call.bucket, judged);
  FC_CO_TRY(verdict);
  FC_CO_TRY(amended);
  co_return accepted();
}

}  // namespace farcache::api
