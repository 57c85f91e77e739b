#include <fnmatch.h>
#include <gmock/gmock.h>
#include <rapidcheck/gtest.h>

#include "api/access/bucket_policy.h"
#include "api/form/form_parser.h"

namespace farcache::api {
namespace {

std::string text_from(const std::vector<std::string>& pieces) {
  std::string text;
  for (const std::string& piece :
       *rc::gen::container<std::vector<std::string>>(rc::gen::elementOf(pieces)))
    text += piece;
  return text;
}

RC_GTEST_PROP(Grant, CoversWhatTheShellWouldMatch, ()) {
  const std::string pattern = text_from({"a", "/", "*", "*"}).substr(0, 6);
  const std::string key = text_from({"a", "/", "b"}).substr(0, 8);
  RC_ASSERT((Grant{Right::kGetObject, pattern}.covers(key)) ==
            (fnmatch(pattern.c_str(), key.c_str(), 0) == 0));
}

RC_GTEST_PROP(FormParser, GivesTheFileBackHoweverTheBodyIsSplit, ()) {
  const std::string file =
      text_from({"\r", "\n", "\r\n-", "\r\n--edg.", "\r\n--edge-.", "\r\n--edge."});
  const std::string body =
      "--edge\r\nContent-Disposition: form-data; name=\"Key\"\r\n\r\n\r\n"
      "--edge\r\ncontent-disposition: form-data; filename=\"a;\\b\"; name=file\r\n\r\n" +
      file + "\r\n--edge--";
  FormParser parser("edge");
  for (std::string_view rest = body; !rest.empty();) {
    RC_ASSERT_FALSE(parser.finish().has_value());
    const std::string_view piece = rest.substr(0, *rc::gen::inRange(1, 20));
    RC_ASSERT(parser.feed(piece).has_value());
    rest.remove_prefix(piece.size());
  }
  RC_ASSERT(parser.finish().has_value());
  std::string received(body.size(), ' ');
  received.resize(parser.take_file_bytes(received));
  RC_ASSERT(received == file);
  RC_ASSERT(parser.filename() == "b");
  RC_ASSERT((parser.fields() == sigv4::Pairs{{"key", ""}}));
}

}  // namespace
}  // namespace farcache::api
