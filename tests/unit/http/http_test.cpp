#include <boost/asio/io_context.hpp>
#include <boost/asio/post.hpp>
#include <gmock/gmock.h>

#include "http/convoy.h"
#include "http/date.h"
#include "http/head_text.h"
#include "http/parser.h"
#include "http/watchdog.h"

namespace farcache::http {
namespace {

using namespace std::chrono_literals;

TEST(Date, ReadsEveryFormAndWritesTheCurrentOne) {
  const WallTime time(784111777s);
  EXPECT_EQ(format_date(time + 999ms), "Sun, 06 Nov 1994 08:49:37 GMT");
  for (const char* text : {"Sun, 06 Nov 1994 08:49:37 GMT", "Sun, 06 Nov 1994 09:49:37 +0100",
                           "Sunday, 06-Nov-94 08:49:37 GMT", "Sun Nov  6 08:49:37 1994"}) {
    EXPECT_EQ(parse_date(text), time) << text;
  }
  EXPECT_FALSE(parse_date("Sun, 06 Nov 1994 08:49:37 GMT and more"));
}

TEST(Parser, SplitsTheTargetAndLowersNames) {
  Parser parser;
  Request request;
  ASSERT_TRUE(parser.parse_head("GET http://h/a%20b?c=d?e HTTP/1.1\r\nX-A: B\r\n\r\n", request));
  EXPECT_EQ(request.path, "/a%20b");
  EXPECT_EQ(request.query, "c=d?e");
  EXPECT_EQ(request.header("x-a"), "B");
}

TEST(Parser, JudgesEveryByteOfALongTarget) {
  Parser parser;
  Request request;
  for (std::size_t place = 0; place < 70; ++place) {
    for (int byte = 0; byte < 256; ++byte) {
      std::string query(70, 'q');
      query[place] = static_cast<char>(byte);
      const bool parsed = parser.parse_head("GET /?" + query + " HTTP/1.1\r\n\r\n", request);
      ASSERT_EQ(parsed, byte > ' ' && byte != 0x7f) << byte << " at " << place;
      ASSERT_TRUE(!parsed || request.query == query);
    }
  }
}

TEST(Parser, RefusesABrokenRequestLine) {
  Parser parser;
  Request request;
  for (const std::string line : {"", "GET", "GET ", "GET /", "GET  HTTP/1.1", "GET  / HTTP/1.1",
                                 " / HTTP/1.1", "GET\r\nA: / HTTP/1.1"}) {
    EXPECT_FALSE(parser.parse_head(line + "\r\n\r\n", request)) << line;
  }
}

TEST(HeadText, BlanksControlCharactersOnlyInTheNewField) {
  for (std::size_t size = 0; size < 40; ++size) {
    const std::string filler(size, 'v');
    HeadText text;
    text.add_number(UINT64_MAX).add("\r\n");
    text.add_field("a\n", filler + "\t\xe9\x7f\r");
    text.add_field("b", "");
    EXPECT_EQ(text.view(), "18446744073709551615\r\na : " + filler + "\t\xe9  \r\nb: \r\n");
  }
}

TEST(Parser, TakesAnEmptyChunkedBodyByteByByte) {
  Parser parser;
  Request request;
  ASSERT_TRUE(parser.parse_head("PUT / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n", request));
  std::array<char, 8> output{};
  for (std::size_t size = 1; size <= 5; ++size) {
    std::string_view input("0\r\n\r\n", size);
    EXPECT_EQ(parser.parse_chunks(input, output), 0);
    EXPECT_EQ(parser.chunks_ended(), size == 5);
  }
}

Task<> travel(Convoy& convoy, char name, int steps, std::string& trail) {
  for (int step = 0; step < steps; ++step) {
    co_await convoy.regroup();
    trail += name;
  }
}

TEST(Convoy, MembersTakeEachStepTogether) {
  boost::asio::io_context loop;
  Convoy convoy(loop.get_executor());
  std::string trail;
  spawn(loop.get_executor(), travel(convoy, 'a', 5, trail));
  spawn(loop.get_executor(), travel(convoy, 'b', 2, trail));
  loop.run();
  EXPECT_EQ(trail, "ababaaa");
}

TEST(Convoy, LeavesTheLoopItsTurn) {
  boost::asio::io_context loop;
  Convoy convoy(loop.get_executor());
  std::string trail;
  spawn(loop.get_executor(), travel(convoy, 'a', 100, trail));
  while (trail.empty()) loop.run_one();
  boost::asio::post(loop, [&trail] { trail += '!'; });
  loop.run();
  EXPECT_LT(trail.find('!'), 10);
  EXPECT_EQ(trail.size(), 101);
}

// How long a transfer at that rate lasts, up to 100 s.
Duration survival(std::uint64_t bytes_per_tick, bool short_of_memory) {
  const Limits limits;
  Watchdog watchdog(limits);
  watchdog.begin(Watchdog::Wait::kRequest);
  Duration age{};
  for (std::uint64_t moved = 0; age < 100s; moved += bytes_per_tick) {
    watchdog.begin(Watchdog::Wait::kBody);
    age += Watchdog::kTick;
    if (watchdog.tick(moved, short_of_memory)) break;
    watchdog.begin(Watchdog::Wait::kHandler);
    EXPECT_FALSE(watchdog.tick(moved, true));
  }
  return age;
}

TEST(Watchdog, CutsASlowTransferOnlyWhenMemoryIsShort) {
  EXPECT_EQ(survival(1, false), 100s);
  EXPECT_EQ(survival(kKiB, true), 1500ms);
  EXPECT_EQ(survival(16 * kKiB, true), 100s);
  EXPECT_EQ(survival(0, false), 60s + Watchdog::kTick);
}

}  // namespace
}  // namespace farcache::http
