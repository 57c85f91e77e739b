// Text that is read from XML is read again the same after it is written back.
#include "api/xml.h"

#include "base/text.h"
#include "fuzz.h"

using namespace farcache;

void fuzz_one(std::string_view input) {
  const auto root = api::parse_xml(input, "a");
  if (!root) return;
  require(is_utf8(root->text));
  require(api::parse_xml(api::XmlWriter("a").content(root->text).finish(), "a").value().text ==
          root->text);
}
