#include "api/access/acl.h"

#include "api/body/receive.h"
#include "api/limits.h"
#include "api/operations/operations.h"
#include "api/versions.h"

namespace farcache::api {
namespace {

constexpr std::string_view kAclRoot = "AccessControlPolicy";

Task<Outcome<Acl>> receive_acl(Call& call) {
  FC_CO_ASSIGN(const std::optional<Acl> canned, canned_acl(call));
  const XmlRules rules{
      .root = kAclRoot, .max_size = kMaxSettingsXmlSize, .may_be_empty = canned.has_value()};
  FC_CO_ASSIGN(const XmlBody body, co_await receive_xml(call, rules));
  if (canned && body.root.name.empty()) co_return *canned;
  FC_CO_ASSIGN(const Acl written, acl_in(body.root));
  if (canned.value_or(written) == written) co_return written;
  co_return refuse(S3Code::kInvalidArgument, "x-amz-acl and the body give different ACLs");
}

Task<Outcome<>> reply_acl(Call& call, bool is_public) {
  XmlWriter xml(kAclRoot);
  write_acl(xml, is_public);
  return call.reply(xml);
}

Task<Outcome<>> get_bucket_acl(Call& call) {
  FC_CO_ASSIGN(const catalog::Bucket bucket, co_await call.find_bucket());
  co_return co_await reply_acl(call, has_public_acl(bucket));
}

Task<Outcome<>> put_bucket_acl(Call& call) {
  FC_CO_ASSIGN(const Acl acl, co_await receive_acl(call));
  const BucketEdit edit = [&](catalog::Bucket& bucket) -> Outcome<> {
    FC_TRY(check_acl(call, acl, bucket));
    bucket.settings.erase(kAclSetting);
    if (acl == Acl::kPublicRead) bucket.settings[kAclSetting] = kPublicAcl;
    return accepted();
  };
  FC_CO_TRY(co_await edit_bucket(call, edit));
  co_return co_await call.reply(200);
}

Task<Outcome<>> get_object_acl(Call& call) {
  FC_CO_ASSIGN(const store::OpenObject open, co_await find_version(call));
  co_return co_await reply_acl(call, open.object->attributes.is_public);
}

Task<Outcome<>> put_object_acl(Call& call) {
  FC_CO_ASSIGN(const Acl acl, co_await receive_acl(call));
  FC_CO_ASSIGN(const bool is_public, co_await admit_acl(call, acl));
  const VersionEdit edit = [is_public](const store::OpenObject& /*open*/, catalog::Object& object) {
    object.attributes.is_public = is_public;
    return accepted();
  };
  FC_CO_TRY(co_await revise_version(call, edit));
  co_return co_await call.reply(200);
}

}  // namespace

Task<Outcome<>> get_acl(Call& call) {
  return call.key.empty() ? get_bucket_acl(call) : get_object_acl(call);
}

Task<Outcome<>> put_acl(Call& call) {
  return call.key.empty() ? put_bucket_acl(call) : put_object_acl(call);
}

}  // namespace farcache::api
