#include "api/body/receive.h"
#include "api/limits.h"
#include "api/operations/operations.h"

namespace farcache::api {
namespace {

constexpr std::string_view kVersioningRoot = "VersioningConfiguration";

Outcome<catalog::Versioning> versioning_in(const XmlNode& configuration) {
  FC_TRY(configuration.expect_only({"Status", "MfaDelete", "MFADelete"}));
  for (const std::string_view spelling : {"MfaDelete", "MFADelete"}) {
    if (trim(configuration.text_of(spelling).value_or("Disabled")) != "Disabled")
      return refuse(S3Code::kNotImplemented, "farcache does not implement MFA delete");
  }
  const std::string_view status = trim(configuration.text_of("Status").value_or(""));
  if (status == "Enabled") return catalog::Versioning::kEnabled;
  if (status == "Suspended") return catalog::Versioning::kSuspended;
  return refuse(S3Code::kMalformedXML, "versioning's Status is Enabled or Suspended");
}

}  // namespace

// With no status, it says that versioning was never turned on.
Task<Outcome<>> get_bucket_versioning(Call& call) {
  FC_CO_ASSIGN(const catalog::Bucket bucket, co_await call.find_bucket());
  XmlWriter xml(kVersioningRoot);
  if (bucket.versioning != catalog::Versioning::kNever)
    xml.text("Status",
             bucket.versioning == catalog::Versioning::kEnabled ? "Enabled" : "Suspended");
  co_return co_await call.reply(xml);
}

Task<Outcome<>> put_bucket_versioning(Call& call) {
  const XmlRules rules{.root = kVersioningRoot, .max_size = kMaxSettingsXmlSize};
  FC_CO_ASSIGN(const XmlBody body, co_await receive_xml(call, rules));
  FC_CO_ASSIGN(const catalog::Versioning versioning, versioning_in(body.root));
  const catalog::Buckets::Edit edit = [versioning](catalog::Bucket& bucket) {
    bucket.versioning = versioning;
    return ok();
  };
  FC_CO_TRY(co_await call.store.amend_bucket(call.bucket, edit));
  co_return co_await call.reply(200);
}

}  // namespace farcache::api
