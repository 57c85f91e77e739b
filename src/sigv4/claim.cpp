#include "sigv4/claim.h"

#include "base/split.h"
#include "sigv4/signature.h"

namespace farcache::sigv4 {
namespace {

// An access key may itself hold slashes, so the scope is found from the right.
Result<> split_credential(Claim& claim) {
  constexpr std::string_view kService = "/s3/aws4_request";
  constexpr std::size_t kDateSize = 8;
  std::string_view rest = claim.credential;
  if (rest.ends_with(kService)) {
    rest.remove_suffix(kService.size());
    const std::size_t date_end = rest.rfind('/');
    if (date_end != std::string_view::npos && date_end > kDateSize + 1 &&
        rest[date_end - kDateSize - 1] == '/') {
      claim.access_key = rest.substr(0, date_end - kDateSize - 1);
      claim.scope = claim.credential.substr(date_end - kDateSize);
      return ok();
    }
  }
  return fail(Code::kInvalid, "the credential is not ACCESS_KEY/YYYYMMDD/REGION/s3/aws4_request");
}

// A repeated name would also let a small request stand for a huge canonical one.
Result<> check_signed_headers(std::string_view names) {
  bool has_host = false;
  for (std::string_view previous; !names.empty();) {
    const std::string_view name = take_until(names, ';');
    if (name <= previous) {
      return fail(Code::kInvalid, "the signed headers are not sorted and distinct");
    }
    has_host = has_host || name == "host";
    previous = name;
  }
  if (!has_host) return fail(Code::kInvalid, "the signed headers lack \"host\"");
  return ok();
}

Result<Claim> checked(std::string_view algorithm, Claim claim) {
  if (algorithm != kAlgorithm) return fail(Code::kInvalid, "the algorithm is not AWS4-HMAC-SHA256");
  if (claim.signature.empty()) return fail(Code::kInvalid, "the signature is missing");
  FC_TRY(split_credential(claim));
  return claim;
}

Result<Claim> checked_with_headers(std::string_view algorithm, const Claim& given) {
  FC_ASSIGN(const Claim claim, checked(algorithm, given));
  FC_TRY(check_signed_headers(claim.signed_headers));
  return claim;
}

}  // namespace

Result<Claim> parse_authorization(std::string_view header) {
  const std::string_view algorithm = take_until(header, ' ');
  Claim claim;
  while (!header.empty()) {
    std::string_view value = trim(take_until(header, ','));
    const std::string_view name = take_until(value, '=');
    if (name == "Credential") claim.credential = value;
    if (name == "SignedHeaders") claim.signed_headers = value;
    if (name == "Signature") claim.signature = value;
  }
  return checked_with_headers(algorithm, claim);
}

Result<Claim> parse_form_claim(std::string_view algorithm, std::string_view credential,
                               std::string_view signature) {
  return checked(algorithm, {.credential = credential, .signature = signature});
}

Result<Claim> parse_presigned(const Query& query) {
  const auto parameter = [&query](std::string_view name) {
    return find_value(query, name).value_or("");
  };
  return checked_with_headers(parameter("X-Amz-Algorithm"),
                              {.credential = parameter("X-Amz-Credential"),
                               .signed_headers = parameter("X-Amz-SignedHeaders"),
                               .signature = parameter("X-Amz-Signature")});
}

}  // namespace farcache::sigv4
