// Every bucket and object is private, so the only ACL that can be set is the one they have.
#include "api/body/receive.h"
#include "api/limits.h"
#include "api/operations/operations.h"
#include "api/versions.h"

namespace farcache::api {
namespace {

Task<Outcome<>> check_resource_exists(Call& call) {
  if (call.key.empty()) {
    FC_CO_TRY(co_await call.find_bucket());
  } else {
    FC_CO_TRY(co_await find_version(call));
  }
  co_return accepted();
}

bool is_private(const XmlNode& policy) {
  const XmlNode* const grants = policy.child("AccessControlList");
  const auto gives_the_owner_control = [](const XmlNode& grant) {
    const XmlNode* const grantee = grant.child("Grantee");
    return grantee != nullptr && grantee->text_of("ID") == kOwnerId &&
           grant.text_of("Permission") == "FULL_CONTROL";
  };
  return grants != nullptr && std::ranges::all_of(grants->children, gives_the_owner_control);
}

}  // namespace

Task<Outcome<>> get_acl(Call& call) {
  FC_CO_TRY(co_await check_resource_exists(call));
  XmlWriter xml("AccessControlPolicy");
  xml.owner().open("AccessControlList").open("Grant");
  xml.owner("Grantee",
            R"(xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:type="CanonicalUser")");
  xml.text("Permission", "FULL_CONTROL");
  co_return co_await call.reply(xml);
}

Task<Outcome<>> put_acl(Call& call) {
  const XmlRules rules{.root = "AccessControlPolicy",
                       .max_size = kMaxSettingsXmlSize,
                       .may_be_empty = call.header("x-amz-acl").has_value()};
  FC_CO_ASSIGN(const XmlBody body, co_await receive_xml(call, rules));
  if (!body.root.name.empty() && !is_private(body.root)) {
    co_return refuse(S3Code::kNotImplemented,
                     "farcache does not implement ACLs other than private");
  }
  FC_CO_TRY(co_await check_resource_exists(call));
  co_return co_await call.reply(200);
}

}  // namespace farcache::api
