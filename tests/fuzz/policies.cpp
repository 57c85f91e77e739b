// The policies of buckets and of forms. Neither grants anything that its text does not name.
#include "api/access/bucket_policy.h"
#include "api/form/form_policy.h"
#include "base/base64.h"
#include "fuzz.h"

using namespace farcache;
using namespace farcache::api;

void fuzz_one(std::string_view input) {
  const std::string of_bucket =
      R"({"Version":"2012-10-17","Statement":[{"Effect":"Allow","Principal":{"AWS":["*"]},)"
      R"("Action":["s3:ListBucket"],"Resource":["arn:aws:s3:::box","arn:aws:s3:::box/a*"],)"
      R"("Condition":{"StringLike":{"s3:prefix":["a/*/b*"]}}}]})";
  for (const std::string& text : {std::string(input), spliced(of_bucket, input)}) {
    for (const Grant& grant : parse_bucket_policy(text, "box").value_or(std::vector<Grant>())) {
      require(grant.covers(grant.pattern));
      require(!grant.covers(input) ||
              input.starts_with(grant.pattern.substr(0, grant.pattern.find('*'))));
    }
  }

  const std::string of_form =
      R"({"expiration":"2030-01-01T00:00:00Z","conditions":[{"bucket":"box"},)"
      R"(["starts-with","$key","\$"],["content-length-range",1,"9"],]})";
  for (const std::string& text : {std::string(input), spliced(of_form, input)}) {
    const auto policy = FormPolicy::parse(to_base64(text));
    if (!policy) continue;
    require(policy->max_size <= kMaxUploadSize);
    // No condition has a name in upper case.
    require(!policy->check({{"bucket", "box"}, {"key", "$"}, {"UNNAMED", ""}}, WallTime()));
  }
}
