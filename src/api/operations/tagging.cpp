#include "api/attributes.h"
#include "api/body/receive.h"
#include "api/limits.h"
#include "api/operations/operations.h"

namespace farcache::api {
namespace {

Outcome<catalog::TextMap> listed_tags(const XmlNode& tagging) {
  const XmlNode* const set = tagging.child("TagSet");
  if (set == nullptr) return refuse(S3Code::kMalformedXML, "Tagging needs a TagSet");
  sigv4::Pairs tags;
  for (const XmlNode& tag : set->children) {
    const auto key = tag.text_of("Key");
    const auto value = tag.text_of("Value");
    if (!key || !value) return refuse(S3Code::kMalformedXML, "each Tag needs a Key and a Value");
    tags.emplace_back(*key, *value);
  }
  return checked_tags(tags);
}

Task<Outcome<>> rewrite_with_tags(Call& call, const catalog::TextMap& tags) {
  FC_CO_ASSIGN(const store::OpenObject open, co_await call.find_object());
  catalog::Object object = *open.object;
  object.attributes.tags = tags;
  const catalog::Condition unchanged{.sequence = object.sequence};
  const std::vector<catalog::Repair> none;
  FC_CO_TRY(co_await call.store.put_object(std::move(object), unchanged, none));
  co_return accepted();
}

Task<Outcome<>> set_tags(Call& call, catalog::TextMap tags, int status) {
  const auto attempt = [&call, &tags] { return rewrite_with_tags(call, tags); };
  FC_CO_TRY(co_await retry_on_conflict(attempt));
  co_return co_await call.reply(status);
}

}  // namespace

Task<Outcome<>> get_object_tagging(Call& call) {
  FC_CO_ASSIGN(const store::OpenObject open, co_await call.find_object());
  XmlWriter xml("Tagging");
  xml.open("TagSet");
  for (const auto& [key, value] : open.object->attributes.tags) {
    xml.open("Tag").text("Key", key).text("Value", value).close();
  }
  co_return co_await call.reply(xml);
}

Task<Outcome<>> put_object_tagging(Call& call) {
  const XmlRules rules{.root = "Tagging", .max_size = kMaxSettingsXmlSize};
  FC_CO_ASSIGN(const XmlBody body, co_await receive_xml(call, rules));
  FC_CO_ASSIGN(const catalog::TextMap tags, listed_tags(body.root));
  co_return co_await set_tags(call, tags, 200);
}

Task<Outcome<>> delete_object_tagging(Call& call) { return set_tags(call, {}, 204); }

}  // namespace farcache::api
