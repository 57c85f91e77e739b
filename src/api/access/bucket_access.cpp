#include "api/access/bucket_access.h"

#include "base/split.h"

namespace farcache::api {

std::optional<std::string_view> setting_of(const catalog::Bucket& bucket, const char* name) {
  const auto found = bucket.settings.find(name);
  if (found == bucket.settings.end()) return std::nullopt;
  return found->second;
}

PublicAccessBlock block_of(const catalog::Bucket& bucket) {
  const auto names = split_list(setting_of(bucket, kBlockSetting).value_or(""));
  PublicAccessBlock block;
  for (const auto& [name, member] : kBlockSwitches)
    block.*member = std::ranges::count(names, name) > 0;
  return block;
}

bool has_public_acl(const catalog::Bucket& bucket) {
  return setting_of(bucket, kAclSetting) == kPublicAcl;
}

bool has_acls_disabled(const catalog::Bucket& bucket) {
  return setting_of(bucket, kOwnershipSetting) == kOwnerEnforced;
}

BucketAccess::BucketAccess(const catalog::Bucket& bucket)
    : honours_acls_(!block_of(bucket).ignores_acls && !has_acls_disabled(bucket)),
      lists_by_acl_(honours_acls_ && has_public_acl(bucket)) {
  const auto text = setting_of(bucket, kPolicySetting);
  if (!text || block_of(bucket).ignores_policies) return;
  // A later release may store a policy that this one cannot enforce, which then grants nothing.
  policy_ = parse_bucket_policy(*text, bucket.name).value_or(std::vector<Grant>());
}

bool BucketAccess::allows(Right right, std::string_view text) const {
  return (right == Right::kListBucket && lists_by_acl_) ||
         std::ranges::any_of(policy_, [&](const Grant& grant) {
           return grant.right == right && grant.covers(text);
         });
}

bool BucketAccess::allows_reading(const catalog::Object& object, bool by_version_id) const {
  return (honours_acls_ && object.attributes.is_public) ||
         allows(by_version_id ? Right::kGetObjectVersion : Right::kGetObject, object.key);
}

}  // namespace farcache::api
