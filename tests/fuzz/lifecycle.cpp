// Rules that are accepted are written back as a document that gives the same rules.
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
  const std::string text(input);
  const std::string days = "<Expiration><Days>1</Days></Expiration>";
  for (const std::string& rule :
       {text, "<Filter>" + text + "</Filter>" + days,
        "<Filter><And><Prefix>" + text + "</Prefix></And></Filter>" + days,
        "<Filter/><Expiration>" + text + "</Expiration>",
        "<Filter/><Expiration><Date>" + text + "</Date></Expiration>"}) {
    const auto rules = rules_in("<LifecycleConfiguration><Rule><Status>Enabled</Status>" + rule +
                                "</Rule></LifecycleConfiguration>");
    if (rules) require(rules_in(api::write_lifecycle(*rules)).value() == *rules);
  }
}
