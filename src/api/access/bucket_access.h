#pragma once

#include <array>
#include <optional>

#include "api/access/bucket_policy.h"
#include "catalog/model.h"

// What a bucket's settings open to everyone.
namespace farcache::api {

// The names of the settings, and their values. docs/format.md lists them.
inline constexpr const char* kAclSetting = "acl";
inline constexpr const char* kPublicAcl = "public-read";
inline constexpr const char* kPolicySetting = "policy";
inline constexpr const char* kBlockSetting = "public-access-block";
inline constexpr const char* kOwnershipSetting = "ownership";
inline constexpr std::string_view kOwnerEnforced = "BucketOwnerEnforced";

struct PublicAccessBlock {
  bool refuses_acls = false;
  bool ignores_acls = false;
  bool refuses_policies = false;
  bool ignores_policies = false;
};

// By S3's names. The setting lists those that are on.
inline constexpr std::array<std::pair<std::string_view, bool PublicAccessBlock::*>, 4>
    kBlockSwitches{{{"BlockPublicAcls", &PublicAccessBlock::refuses_acls},
                    {"IgnorePublicAcls", &PublicAccessBlock::ignores_acls},
                    {"BlockPublicPolicy", &PublicAccessBlock::refuses_policies},
                    {"RestrictPublicBuckets", &PublicAccessBlock::ignores_policies}}};

std::optional<std::string_view> setting_of(const catalog::Bucket& bucket, const char* name);
PublicAccessBlock block_of(const catalog::Bucket& bucket);
bool has_public_acl(const catalog::Bucket& bucket);
bool has_acls_disabled(const catalog::Bucket& bucket);

class BucketAccess {
 public:
  explicit BucketAccess(const catalog::Bucket& bucket);

  // `text` is a key, or a listing's prefix.
  [[nodiscard]] bool allows(Right right, std::string_view text) const;
  [[nodiscard]] bool allows_reading(const catalog::Object& object, bool by_version_id) const;

  // These leave out what is blocked.
  [[nodiscard]] const std::vector<Grant>& policy() const { return policy_; }
  [[nodiscard]] bool honours_acls() const { return honours_acls_; }
  [[nodiscard]] bool lists_by_acl() const { return lists_by_acl_; }

 private:
  std::vector<Grant> policy_;
  bool honours_acls_;
  bool lists_by_acl_;
};

}  // namespace farcache::api
