// Rules that are accepted are written back as a document that gives the same rules.
#include <fmt/core.h>

#include "api/lifecycle_xml.h"
#include "fuzz.h"

using namespace farcache;

namespace {

api::Outcome<std::vector<catalog::LifecycleRule>> rules_in(const std::string& document) {
  FC_ASSIGN(const api::XmlNode root, api::parse_xml(document, api::kLifecycleRoot));
  return api::read_lifecycle(root, {});
}

}  // namespace

void fuzz_one(std::string_view input) {
  for (const std::string_view rule :
       {"{}", "<Filter>{}</Filter><Expiration><Days>1</Days></Expiration>",
        "<Prefix>{}</Prefix><Expiration><Days>1</Days></Expiration>",
        "<Filter/><Expiration>{}</Expiration>",
        "<Filter/><Expiration><Date>{}</Date></Expiration>"}) {
    const auto rules = rules_in(fmt::format(
        "<LifecycleConfiguration><Rule><Status>Enabled</Status>{}</Rule></LifecycleConfiguration>",
        fmt::format(fmt::runtime(rule), input)));
    if (rules) require(rules_in(api::write_lifecycle(*rules)).value() == *rules);
  }
}
