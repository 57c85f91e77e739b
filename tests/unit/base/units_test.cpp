#include "base/units.h"

#include <gmock/gmock.h>

namespace farcache {
namespace {

using namespace std::chrono_literals;

TEST(Units, ReadsSizesAsPeopleTypeThem) {
  EXPECT_EQ(parse_size("0B").value(), 0U);
  EXPECT_EQ(parse_size("4096").value(), 4096U);
  EXPECT_EQ(parse_size("1G").value(), kGiB);
  EXPECT_EQ(parse_size(" 512 MiB ").value(), 512 * kMiB);
  EXPECT_EQ(parse_size("1.5gb").value(), 1'500'000'000U);
}

TEST(Units, RefusesWhatIsNoSize) {
  for (const char* text :
       {"", "MiB", "-1G", "1,5G", "1G 2M", "nan", "inf", "1e3", "5 parsecs", "99999999999 TiB"}) {
    EXPECT_TRUE(parse_size(text).is(Code::kInvalid)) << text;
  }
}

TEST(Units, ReadsDurations) {
  EXPECT_EQ(parse_duration("0").value(), 0s);
  EXPECT_EQ(parse_duration("250ms").value(), 250ms);
  EXPECT_EQ(parse_duration("1.5 S").value(), 1500ms);
  EXPECT_EQ(parse_duration("1h30m").value(), 90min);
  EXPECT_EQ(parse_duration("7 days").value(), 168h);
  for (const char* text : {"", "5", "-1s", "1h30", "soon", "999999 weeks"}) {
    EXPECT_TRUE(parse_duration(text).is(Code::kInvalid)) << text;
  }
}

TEST(Units, Formats) {
  EXPECT_EQ(format_size(1023), "1023 B");
  EXPECT_EQ(format_size(3 * kGiB / 2), "1.5 GiB");
  EXPECT_EQ(format_duration(250ms), "250 ms");
  EXPECT_EQ(format_duration(90min), "1.5 h");
}

}  // namespace
}  // namespace farcache
