// A bucket's policy, its public access block and its ownership controls.
#include <fmt/format.h>

#include "api/access/acl.h"
#include "api/body/receive.h"
#include "api/limits.h"
#include "api/operations/operations.h"

namespace farcache::api {
namespace {

constexpr std::string_view kBlockRoot = "PublicAccessBlockConfiguration";
constexpr std::string_view kOwnershipRoot = "OwnershipControls";

Outcome<std::string> block_setting(const XmlNode& configuration) {
  FC_TRY(configuration.expect_only({kBlockSwitches[0].first, kBlockSwitches[1].first,
                                    kBlockSwitches[2].first, kBlockSwitches[3].first}));
  std::vector<std::string_view> switched_on;
  for (const XmlNode& element : configuration.children) {
    FC_ASSIGN(const bool is_on, element.flag());
    if (is_on) switched_on.emplace_back(element.name);
  }
  return fmt::format("{}", fmt::join(switched_on, ","));
}

Outcome<std::string_view> ownership_in(const XmlNode& controls) {
  FC_TRY(controls.expect_only({"Rule"}));
  const XmlNode* const rule = controls.child("Rule");
  if (rule == nullptr || rule->child("ObjectOwnership") == nullptr)
    return refuse(S3Code::kMalformedXML, "give one Rule, with an ObjectOwnership");
  FC_TRY(rule->expect_only({"ObjectOwnership"}));
  return rule->children.front().plain_text();
}

}  // namespace

Task<Outcome<>> get_bucket_policy(Call& call) {
  FC_CO_ASSIGN(const catalog::Bucket bucket, co_await call.find_bucket());
  const auto policy = setting_of(bucket, kPolicySetting);
  if (!policy) co_return refuse(S3Code::kNoSuchBucketPolicy, "the bucket has no policy");
  co_return co_await call.reply_text(std::string(*policy), "application/json", 200);
}

Task<Outcome<>> put_bucket_policy(Call& call) {
  FC_CO_ASSIGN(const Declaration declared, read_declaration(call));
  FC_CO_ASSIGN(const TextBody body, co_await receive_text(call, declared, kMaxPolicySize));
  FC_CO_TRY(parse_bucket_policy(body.text, call.bucket));
  const BucketEdit edit = [&](catalog::Bucket& bucket) -> Outcome<> {
    if (block_of(bucket).refuses_policies)
      return refuse(S3Code::kAccessDenied,
                    "the bucket's BlockPublicPolicy refuses a public policy");
    FC_TRY(check_public_access(call));
    bucket.settings[kPolicySetting] = body.text;
    return accepted();
  };
  FC_CO_TRY(co_await edit_bucket(call, edit));
  co_return co_await call.reply(204);
}

Task<Outcome<>> delete_bucket_policy(Call& call) { return remove_setting(call, kPolicySetting); }

Task<Outcome<>> get_policy_status(Call& call) {
  FC_CO_ASSIGN(const catalog::Bucket bucket, co_await call.find_bucket());
  const BucketAccess access(bucket);
  XmlWriter xml("PolicyStatus");
  xml.flag("IsPublic", call.shared.options.public_access &&
                           (access.lists_by_acl() || !access.policy().empty()));
  co_return co_await call.reply(xml);
}

Task<Outcome<>> get_public_access_block(Call& call) {
  FC_CO_ASSIGN(const catalog::Bucket bucket, co_await call.find_bucket());
  if (!setting_of(bucket, kBlockSetting)) {
    co_return refuse(S3Code::kNoSuchPublicAccessBlockConfiguration,
                     "the bucket has no public access block");
  }
  const PublicAccessBlock block = block_of(bucket);
  XmlWriter xml(kBlockRoot);
  for (const auto& [name, member] : kBlockSwitches) xml.flag(name, block.*member);
  co_return co_await call.reply(xml);
}

Task<Outcome<>> put_public_access_block(Call& call) {
  const XmlRules rules{.root = kBlockRoot, .max_size = kMaxSettingsXmlSize};
  FC_CO_ASSIGN(const XmlBody body, co_await receive_xml(call, rules));
  FC_CO_ASSIGN(const std::string setting, block_setting(body.root));
  FC_CO_TRY(co_await call.store.configure_bucket(call.bucket, kBlockSetting, setting));
  co_return co_await call.reply(200);
}

Task<Outcome<>> delete_public_access_block(Call& call) {
  return remove_setting(call, kBlockSetting);
}

Task<Outcome<>> get_ownership_controls(Call& call) {
  FC_CO_ASSIGN(const catalog::Bucket bucket, co_await call.find_bucket());
  const auto ownership = setting_of(bucket, kOwnershipSetting);
  if (!ownership)
    co_return refuse(S3Code::kOwnershipControlsNotFoundError,
                     "the bucket has no ownership controls");
  XmlWriter xml(kOwnershipRoot);
  xml.open("Rule").text("ObjectOwnership", *ownership);
  co_return co_await call.reply(xml);
}

Task<Outcome<>> put_ownership_controls(Call& call) {
  const XmlRules rules{.root = kOwnershipRoot, .max_size = kMaxSettingsXmlSize};
  FC_CO_ASSIGN(const XmlBody body, co_await receive_xml(call, rules));
  FC_CO_ASSIGN(const std::string_view name, ownership_in(body.root));
  const BucketEdit edit = [name](catalog::Bucket& bucket) {
    return set_ownership(bucket, trim(name));
  };
  FC_CO_TRY(co_await edit_bucket(call, edit));
  co_return co_await call.reply(200);
}

Task<Outcome<>> delete_ownership_controls(Call& call) {
  return remove_setting(call, kOwnershipSetting);
}

}  // namespace farcache::api
