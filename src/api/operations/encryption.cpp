// A bucket's default encryption, which is the whole store's and cannot be changed here.
#include "api/encryption.h"

#include "api/body/receive.h"
#include "api/limits.h"
#include "api/operations/operations.h"

namespace farcache::api {
namespace {

constexpr std::string_view kEncryptionRoot = "ServerSideEncryptionConfiguration";
constexpr std::string_view kDefaultEncryption = "ApplyServerSideEncryptionByDefault";

Outcome<> check_store_encrypts(const Call& call) {
  if (call.store.encrypts()) return accepted();
  return refuse(
      S3Code::kNotImplemented,
      "server-side encryption is off, since farcache's configuration has no [encryption]");
}

Outcome<> check_encryption_rule(const Call& call, const XmlNode& configuration) {
  const XmlNode* const rule = configuration.child("Rule");
  const XmlNode* const wanted = rule == nullptr ? nullptr : rule->child(kDefaultEncryption);
  const auto algorithm = wanted == nullptr ? std::nullopt : wanted->text_of("SSEAlgorithm");
  if (!algorithm || configuration.children.size() != 1)
    return refuse(S3Code::kMalformedXML, "give one Rule, with a default SSEAlgorithm");
  FC_TRY(check_encryption_algorithm(call, trim(*algorithm)));
  if (!trim(wanted->text_of("KMSMasterKeyID").value_or("")).empty())
    return refuse(S3Code::kInvalidArgument, "AES256 takes no KMSMasterKeyID");
  return accepted();
}

}  // namespace

Outcome<> check_encryption_algorithm(const Call& call, std::string_view algorithm) {
  FC_TRY(check_store_encrypts(call));
  if (algorithm == kAes256) return accepted();
  if (algorithm.starts_with("aws:"))
    return refuse(S3Code::kNotImplemented, "farcache does not implement KMS keys; ask for AES256");
  return refuse(S3Code::kInvalidArgument,
                quote(algorithm) + " is no encryption algorithm; ask for AES256");
}

Task<Outcome<>> get_bucket_encryption(Call& call) {
  FC_CO_TRY(co_await call.find_bucket());
  if (!call.store.encrypts()) {
    co_return refuse(S3Code::kServerSideEncryptionConfigurationNotFoundError,
                     check_store_encrypts(call).error().message);
  }
  XmlWriter xml(kEncryptionRoot);
  xml.open("Rule").open(kDefaultEncryption).text("SSEAlgorithm", kAes256).close();
  xml.flag("BucketKeyEnabled", false);
  co_return co_await call.reply(xml);
}

Task<Outcome<>> put_bucket_encryption(Call& call) {
  FC_CO_TRY(check_store_encrypts(call));
  const XmlRules rules{.root = kEncryptionRoot, .max_size = kMaxSettingsXmlSize};
  FC_CO_ASSIGN(const XmlBody body, co_await receive_xml(call, rules));
  FC_CO_TRY(check_encryption_rule(call, body.root));
  FC_CO_TRY(co_await call.find_bucket());
  co_return co_await call.reply(200);
}

// As in S3, it goes back to the default, which is the store's.
Task<Outcome<>> delete_bucket_encryption(Call& call) { return delete_absent_setting(call); }

}  // namespace farcache::api
