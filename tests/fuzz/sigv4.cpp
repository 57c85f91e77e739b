// Authorization headers, presigned queries, paths and timestamps.
#include "fuzz.h"
#include "sigv4/claim.h"
#include "sigv4/signature.h"

using namespace farcache;
using namespace farcache::sigv4;

static void check(const Result<Claim>& claim) {
  if (!claim) return;
  require(std::string(claim->access_key) + '/' + std::string(claim->scope) == claim->credential);
  require(!claim->access_key.empty() && claim->scope[8] == '/');
  std::ignore = SigningKey("secret", claim->scope).sign("", {}).matches_hex(claim->signature);
}

void fuzz_one(std::string_view input) {
  check(parse_authorization(input));
  if (const auto query = Query::parse(input)) {
    check(parse_presigned(*query));
    const std::string canonical = canonical_query(*query);
    require(canonical_query(parse_query(canonical).value()) == canonical);
  }
  require(decode_path(encode_path(input)) == input);
  if (const auto time = parse_timestamp(input)) {
    require(parse_timestamp(format_timestamp(*time)) == time);
  }
}
