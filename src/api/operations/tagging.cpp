#include "api/attributes.h"
#include "api/body/receive.h"
#include "api/limits.h"
#include "api/operations/operations.h"
#include "api/versions.h"

namespace farcache::api {
namespace {

// It holds the document that is given back.
constexpr const char* kTagsSetting = "tags";

Task<Outcome<catalog::TextMap>> receive_tags(Call& call, std::size_t most) {
  const XmlRules rules{.root = "Tagging", .max_size = kMaxSettingsXmlSize};
  FC_CO_ASSIGN(const XmlBody body, co_await receive_xml(call, rules));
  co_return tags_in(body.root, most);
}

std::string tagging_document(const catalog::TextMap& tags) {
  XmlWriter xml("Tagging");
  write_tags(xml.open("TagSet"), tags);
  return xml.finish();
}

Task<Outcome<>> set_tags(Call& call, catalog::TextMap tags, int status) {
  const VersionEdit edit = [&tags](const store::OpenObject& /*open*/, catalog::Object& object) {
    object.attributes.tags = tags;
    return accepted();
  };
  FC_CO_TRY(co_await revise_version(call, edit));
  co_return co_await call.reply(status);
}

Task<Outcome<>> set_bucket_tags(Call& call, catalog::TextMap tags) {
  std::optional<std::string> document;
  if (!tags.empty()) document = tagging_document(tags);
  FC_CO_TRY(co_await call.store.configure_bucket(call.bucket, kTagsSetting, document));
  co_return co_await call.reply(204);
}

}  // namespace

Task<Outcome<>> get_object_tagging(Call& call) {
  FC_CO_ASSIGN(const store::OpenObject open, co_await find_version(call));
  co_return co_await call.reply_xml(tagging_document(open.object->attributes.tags), 200);
}

Task<Outcome<>> put_object_tagging(Call& call) {
  FC_CO_ASSIGN(const catalog::TextMap tags, co_await receive_tags(call, kMaxTags));
  co_return co_await set_tags(call, tags, 200);
}

Task<Outcome<>> delete_object_tagging(Call& call) { return set_tags(call, {}, 204); }

Task<Outcome<>> get_bucket_tagging(Call& call) {
  FC_CO_ASSIGN(const catalog::Bucket bucket, co_await call.find_bucket());
  const auto setting = setting_of(bucket, kTagsSetting);
  if (!setting) co_return refuse(S3Code::kNoSuchTagSet, "the bucket has no tags");
  co_return co_await call.reply_xml(std::string(*setting), 200);
}

Task<Outcome<>> put_bucket_tagging(Call& call) {
  FC_CO_ASSIGN(const catalog::TextMap tags, co_await receive_tags(call, kMaxBucketTags));
  co_return co_await set_bucket_tags(call, tags);
}

Task<Outcome<>> delete_bucket_tagging(Call& call) { return set_bucket_tags(call, {}); }

}  // namespace farcache::api
