// A form is signed through its policy, in either version.
#include "api/auth/authenticate.h"

namespace farcache::api {
namespace {

using FormKey = Outcome<std::shared_ptr<const AccessKey>>;

Outcome<std::string_view> needed_field(const sigv4::Pairs& fields, std::string_view name) {
  if (const auto value = sigv4::find_value(fields, name)) return *value;
  return refuse(S3Code::kInvalidArgument,
                "a signed form needs the field " + quote(name) + ", before its file");
}

FormKey signer_v2(const Call& call, const sigv4::Pairs& fields, std::string_view policy) {
  FC_ASSIGN(const std::string_view access_key, needed_field(fields, "awsaccesskeyid"));
  FC_ASSIGN(const std::string_view signature, needed_field(fields, "signature"));
  auto key = call.shared.keys.find(access_key);
  if (!key) return unknown_key();
  if (!hmac_sha1_matches(key->secret_key, policy, signature)) return wrong_signature();
  return key;
}

FormKey signer_v4(const Call& call, const sigv4::Pairs& fields, std::string_view policy) {
  FC_ASSIGN(const std::string_view algorithm, needed_field(fields, "x-amz-algorithm"));
  FC_ASSIGN(const std::string_view credential, needed_field(fields, "x-amz-credential"));
  FC_ASSIGN(const std::string_view date, needed_field(fields, "x-amz-date"));
  FC_ASSIGN(const std::string_view signature, needed_field(fields, "x-amz-signature"));
  const Result<sigv4::Claim> claim = sigv4::parse_form_claim(algorithm, credential, signature);
  if (!claim) return refuse(S3Code::kInvalidArgument, claim.error().message);
  if (!sigv4::parse_timestamp(date) || claim->scope.substr(0, 8) != date.substr(0, 8)) {
    return refuse(S3Code::kInvalidArgument,
                  "x-amz-date must be like 20130524T000000Z, on the credential's day");
  }
  const auto scoped = call.shared.keys.find(*claim);
  if (!scoped) return unknown_key();
  if (!scoped->signing.sign_policy(policy).matches_hex(signature)) return wrong_signature();
  return scoped->key;
}

}  // namespace

Outcome<> authenticate_form(Call& call, const sigv4::Pairs& fields) {
  const auto has = [&](std::string_view name) {
    return sigv4::find_value(fields, name).has_value();
  };
  const bool version_2 = has("awsaccesskeyid") || has("signature");
  const bool version_4 = has("x-amz-credential") || has("x-amz-signature");
  if (!version_2 && !version_4) return refuse(S3Code::kAccessDenied, "the form is not signed");
  if (version_2 && version_4)
    return refuse(S3Code::kInvalidArgument, "sign a form in one version, not both");
  FC_ASSIGN(const std::string_view policy, needed_field(fields, "policy"));
  FC_ASSIGN(call.caller,
            version_2 ? signer_v2(call, fields, policy) : signer_v4(call, fields, policy));
  return accepted();
}

}  // namespace farcache::api
