#include "base/text.h"

#include <gmock/gmock.h>

namespace farcache {
namespace {

TEST(Text, HexRoundTrips) {
  EXPECT_EQ(to_hex(std::string("\0\xff", 2)), "00ff");
  EXPECT_EQ(from_hex("00Ff"), std::string("\0\xff", 2));
  EXPECT_FALSE(from_hex("abc"));
  EXPECT_FALSE(from_hex("-1"));
}

TEST(Text, QuotingHidesControlCharacters) {
  EXPECT_EQ(quote("a\n\x1b[2J\""), R"("a\x0a\x1b[2J\"")");
  EXPECT_EQ(quote("São"), "\"São\"");
  EXPECT_THAT(quote(std::string(5000, 'x')), testing::SizeIs(205));
  for (const char* broken : {"\xff", "a\xc3", "\xe2\x28\xa1z", "\xf0\x9f"}) {
    EXPECT_TRUE(is_utf8(quote(broken)));
  }
}

TEST(Text, MarkupStaysText) {
  EXPECT_EQ(escape_markup("<a b='c'>&\"\r"), "&lt;a b=&#39;c&#39;&gt;&amp;&quot;&#13;");
}

TEST(Text, ChecksUtf8) {
  EXPECT_TRUE(is_utf8("São \xf0\x9f\x98\x80"));
  for (const char* broken : {"\xc0\x80", "\xed\xa0\x80", "\xc3", "\x80"}) {
    EXPECT_FALSE(is_utf8(broken));
  }
}

}  // namespace
}  // namespace farcache
