#include <filesystem>
#include <fstream>

#include <fmt/core.h>
#include <gmock/gmock.h>
#include <unistd.h>

#include "lab/input/matrix_file.h"
#include "lab/input/plan_file.h"
#include "lab/input/trace_formats.h"

namespace farcache::lab {
namespace {

using namespace std::string_literals;
using testing::ElementsAre;
using testing::HasSubstr;

class InputTest : public testing::Test {
 protected:
  ~InputTest() override { std::filesystem::remove(path_); }

  const std::string& file_with(std::string_view contents) {
    std::ofstream(path_, std::ios::binary) << contents;
    return path_;
  }

  Result<std::vector<TraceRecord>> read_trace(std::string_view contents) {
    FC_ASSIGN(const auto trace, open_trace(file_with(contents)));
    std::vector<TraceRecord> records;
    for (TraceRecord record;; records.push_back(record)) {
      FC_ASSIGN(const bool more, trace->next(record));
      if (!more) return records;
    }
  }

  // Each record as text, with its key named from among `keys`; then the caveats.
  std::vector<std::string> described(std::string_view contents,
                                     const std::vector<std::string>& keys,
                                     QueryStrings queries = QueryStrings::kDropped) {
    const auto trace = open_trace(file_with(contents), TraceFormat::kDetect, queries).value();
    std::vector<std::string> lines;
    for (TraceRecord record; trace->next(record).value();) {
      const auto key =
          std::ranges::find(keys, record.key, [](auto& name) { return hash_key(name); });
      std::string& line = lines.emplace_back(fmt::format(
          "{} {}",
          std::array{"read", "write", "replace", "delete"}[static_cast<int>(record.operation)],
          key == keys.end() ? "other" : *key));
      if (record.size_bytes) line += fmt::format(" of {}", *record.size_bytes);
      const auto [offset, length, from] = record.range;
      if (record.range != TraceRange()) {
        line += " " + std::array{std::to_string(offset), "last"s, "some"s}[static_cast<int>(from)];
        line += length == TraceRange::kToTheEnd ? "+" : fmt::format("+{}", length);
      }
      if (record.sent_bytes) line += fmt::format(" sent {}", *record.sent_bytes);
    }
    for (const std::string& caveat : trace->caveats()) lines.push_back(caveat);
    return lines;
  }

  template <typename T>
  static void expect_refusal(const Result<T>& result, std::string_view cause) {
    ASSERT_TRUE(result.is(Code::kInvalid)) << cause;
    EXPECT_NE(result.error().message.find(cause), std::string::npos) << result.error().message;
  }

 private:
  std::string path_ = testing::TempDir() + "farcache-input-" + std::to_string(getpid());
};

std::string as_utf16(std::string_view ascii, bool big_endian) {
  std::string wide;
  for (const char c : ascii) wide += big_endian ? std::string{'\0', c} : std::string{c, '\0'};
  return wide;
}

TEST_F(InputTest, PlanFilesReadAlikeHoweverTheyWereSaved) {
  const std::string clean = "key,rate,l1,l2\na,1.5,1200.25,100\nb,2,30,40\n";
  for (
      const std::string& contents : {
          clean,
          "\xef\xbb\xbf" + clean,
          "\xff\xfe" + as_utf16(clean, false),
          "\xfe\xff" + as_utf16(clean, true),
          as_utf16(clean, false),
          "Rates by key, March\nkey,value\n\n" + clean + ",,,\n",
          "key,rate,l1,l2\r\n\r\na,1.5,1200.25,100\r  \rb,2,30,40"s,
          "sep=;\nkey;rate;l1;l2\na;1,5;1.200,25;100\nb;2,000;30;40\n"s,
          "key\trate\tl1\tl2\na\t1,5\t1\u00a0200,25\t100\nb\t2\t30\t40\n"s,
          "L2, Note, RATE ,L1,Key,\n100, \"x,\n\"\"y\"\"\",15e-1,\"1,200.25\",\"a\",\n40,,+2,30,b,\n"s,
      }) {
    const Result<PlanFile> file = read_plan_file(file_with(contents));
    ASSERT_TRUE(file) << contents << file.error().message;
    EXPECT_EQ(file->keys, (std::vector{"a"s, "b"s})) << contents;
    EXPECT_EQ(file->values.saved(0, 1), 1.5 * 1100.25) << contents;
    EXPECT_EQ(file->values.saved(1, 2), 80) << contents;
  }
}

TEST_F(InputTest, WrongPlanFilesAreRefusedWithLineAndCause) {
  const std::vector<std::pair<std::string, std::string>> cases = {
      {"b,-1,5", R"(line 3: "-1" in column "rate" is negative)"},
      {"b,NaN,5", R"(line 3: "NaN" in column "rate" is not a number)"},
      {"b,1,inf", R"(line 3: "inf" in column "l1" is not finite)"},
      {"b,1,1e30", "over the limit"},
      {"b,,5", "is empty"},
      {"b,1", "line 3: the row is too short"},
      {"b,1,5,5", "line 3: the row is too long"},
      {"b,\"1,250\",5", "is ambiguous"},
      {"a,1,5", "duplicate of line 2"},
      {"caf\xe9,1,5", "is not UTF-8"},
      {"\"b,1,5\nc,1,5", "line 3: a quote is never closed"},
      {"Total,2,5", "row of totals"},
      {std::string(2 << 20, 'b'), "line 3: the line is longer"},
  };
  for (const auto& [row, cause] : cases) {
    expect_refusal(read_plan_file(file_with("key,rate,l1\na,2,5\n" + row)), cause);
  }
  expect_refusal(read_plan_file(file_with("key;rate;l1\na;1,5;1.250")), "is ambiguous");
  expect_refusal(read_plan_file(file_with("key,rate,l1,l3\na,1,2,3")), "no column \"l2\"");
  expect_refusal(read_plan_file(file_with("key,rate,l1,Rate\na,1,2,3")), "two columns");
  expect_refusal(read_plan_file(file_with("key,rate,l1\n")), "no rows");
  expect_refusal(read_plan_file(file_with("")), "no header");
  expect_refusal(read_plan_file(file_with("PK\x03\x04")), "save the table as CSV");
  expect_refusal(read_plan_file(file_with("\x1f\x8b\x08")), "cut short");
  expect_refusal(read_plan_file("/no/such/file"), "No such file");
}

TEST_F(InputTest, MatricesHaveABackendARowAndASiteAColumn) {
  for (const char* contents :
       {"backend,zone,home,office\na,x,1.5,20\nb,x,3,40.125\n",
        "Round trips in ms\n\nHome;Office;Zone;Region\n1,5;20;x;a\n3;40,125;x;b",
        ",home,office,zone,note\na,1.5,20,x,ok\nb,3,40.125,x,\n"}) {
    const Result<Topology> topology = read_matrix_file(file_with(contents));
    ASSERT_TRUE(topology) << topology.error().message;
    EXPECT_EQ(topology->sites, (std::vector{"home"s, "office"s}));
    ASSERT_EQ(topology->backends.size(), 2);
    EXPECT_EQ(topology->backends[1].name + topology->backends[1].zone, "bx");
    EXPECT_EQ(topology->backends[1].latency_ms, (std::vector{3.0F, 40.125F}));
  }
  expect_refusal(read_matrix_file(file_with("region,s\na,NaN\nb,2")), "line 2");
  expect_refusal(read_matrix_file(file_with("region,s\na,1\na,2")), "duplicate");
  expect_refusal(read_matrix_file(file_with("a,1,2\nb,2,3")), "no header");
}

std::string oracle_record(std::uint32_t time, std::uint64_t id, std::uint32_t size) {
  const auto bytes = [](auto value) {
    return std::string(reinterpret_cast<char*>(&value), sizeof value);
  };
  return bytes(time) + bytes(id) + bytes(size) + bytes(std::int64_t{-1});
}

TEST_F(InputTest, EveryTraceFormatGivesTheSameRecords) {
  for (
      const std::string& contents : {
          "time,key,size\n1709287200,7,1000\n1709287205,8,2048\n"s,
          "Reads\n\nSize;Key;Time\n1000,0;7;2024-03-01T10:00:00Z\n2 KiB;8;2024-03-01 15:30:05+05:30"s,
          "ts,id,bytes\n1709287200000,7,\"1,000\"\n2024-03-01T05:00:05.000-0500,8,2048\n"s,
          "# a comment\n1709287200 7 1.000E+03\n 1709287205\t8  2048\n"s,
          "time id size\n1709287200 7 1000\n1709287205 8 2048\n"s,
          oracle_record(1709287200, 7, 1000) + oracle_record(1709287205, 8, 2048),
      }) {
    const auto records = read_trace(contents);
    ASSERT_TRUE(records) << contents << records.error().message;
    ASSERT_EQ(records->size(), 2) << contents;
    EXPECT_EQ(records->at(0).size_bytes, 1000) << contents;
    EXPECT_EQ(records->at(0).time_s, 1709287200) << contents;
    EXPECT_EQ(records->at(1).key, hash_key("8")) << contents;
    EXPECT_EQ(records->at(1).size_bytes, 2048) << contents;
    EXPECT_EQ(records->at(1).time_s, 1709287205) << contents;
  }
}

TEST_F(InputTest, KeysNeedNoHeader) {
  for (const char* contents :
       {"a\nid\nmy key\n", "Key\r\na\r\n\r\nid\r\n\"my key\"", "Our keys\nkey\na\nid\nmy key\n"}) {
    const auto records = read_trace(contents);
    ASSERT_EQ(records.value().size(), 3) << contents;
    EXPECT_EQ(records->back().key, hash_key("my key"));
    EXPECT_FALSE(records->back().size_bytes);
  }
}

TEST_F(InputTest, S3LogsGiveReadsRangesAndChanges) {
  const auto line = [](const std::string& what, const std::string& outcome,
                       const std::string& range = "-") {
    return "owner photos [01/Mar/2024:11:00:00 +0100] 192.0.2.3 - 3E57 " + what +
           " \"GET /photos/a b HTTP/1.1\" " + outcome + " 7 6 \"-\" \"curl [8]\" - " + range + "\n";
  };
  const std::string log =
      line("REST.PUT.OBJECT a", "200 - - 900") +
      line("REST.GET.OBJECT a", "206 - 10 900", "bytes=5-14") +
      line("REST.GET.OBJECT a", "206 - 10 900") + line("REST.GET.OBJECT a", "200 - 70 900") +
      line("REST.GET.OBJECT b", "404 NoSuchKey 243 -") + line("REST.HEAD.OBJECT a", "200 - - 900") +
      line("REST.GET.BUCKET -", "200 - 50 -") + line("REST.COPY.OBJECT b", "200 - 99 900") +
      line("REST.COPY.PART b", "200 - 99 -") + line("REST.POST.UPLOAD b", "200 - 99 50") +
      line("REST.POST.UPLOAD b", "200 InternalError 99 -") +
      line("REST.POST.UPLOAD b", "200 - 99 60") + line("REST.POST.UPLOAD b", "200 - 99 -") +
      line("REST.DELETE.OBJECT a", "204 - - -");
  EXPECT_THAT(
      described(log, {"a", "b"}),
      ElementsAre("write a of 900", "read a of 900 5+10 sent 10", "read a of 900 some+10 sent 10",
                  "read a of 900 sent 70", "replace b of 900", "replace b of 50", "write b of 60",
                  "replace b", "delete a", HasSubstr("no offset for 1 of")));
  EXPECT_EQ(read_trace(log).value().front().time_s, 1709287200);
}

std::string web_line(const std::string& request, const std::string& outcome,
                     const std::string& client = "192.0.2.3 - -") {
  return client + " [01/Mar/2024:11:00:00 +0100] \"" + request + "\" " + outcome + "\n";
}

TEST_F(InputTest, WebLogsGiveOnlyWhatMovesAnObjectsBytes) {
  const std::string log =
      web_line("GET /a?v=1 HTTP/1.1", "200 70 \"-\" \"Mozilla (Linux; id; key)\"") +
      web_line("GET /a HTTP/2.0", "200 900", "::1 - Jo Bloggs") +
      web_line("HEAD /a HTTP/1.1", "200 -") + web_line("GET /a HTTP/1.1", "304 0") +
      web_line("GET /b HTTP/1.1", "404 153") + web_line("-", "408 -") + web_line("", "400 0") +
      web_line(R"(\x16\x03\" 200 1 )", "400 157") + web_line("POST /a HTTP/1.1", "200 5") +
      web_line("PUT /a HTTP/1.1", "204 0") + web_line("GET /a", "200 40") +
      web_line("PUT /b HTTP/1.1", "201 0") + web_line("DELETE /a HTTP/1.1", "403 9") +
      web_line("DELETE /a HTTP/1.1", "204 -");
  EXPECT_THAT(described(log, {"/a", "/b"}),
              ElementsAre("read /a of 900 sent 70", "read /a of 900 sent 900", "write /a of 40",
                          "read /a of 40 sent 40", "replace /b", "delete /a"));
  EXPECT_EQ(described(log, {"/a"}, QueryStrings::kKept).front(), "read other of 70 sent 70");
  EXPECT_EQ(read_trace(log).value().front().time_s, 1709287200);
  expect_refusal(read_trace(log + "192.0.2.3 - - [01/Mar"),
                 "line 15: \"192.0.2.3 - - [01/Mar\" lacks");
  expect_refusal(read_trace(log + web_line("GET /a", "200 many")), "line 15: the size \"many\"");
}

TEST_F(InputTest, WebLogsSpellOneKeyInManyWays) {
  for (const char* path :
       {R"(/\x22\xC3\xA9\x5C x)", R"(/\"\xc3\xa9\\ x)", "/%22%c3%A9%5C%20x", R"(/"é%5c x)"}) {
    EXPECT_EQ(read_trace(web_line("GET "s + path + " HTTP/1.1", "200 5")).value().at(0).key,
              hash_key("/\"é\\ x"))
        << path;
  }
  const auto key_at = [&](const std::string& host) {
    return read_trace(web_line("GET /a HTTP/1.1", "200 5", host + " ::1 - -")).value().at(0).key;
  };
  EXPECT_EQ(key_at("a.example:80"), key_at("A.example:443"));
  EXPECT_NE(key_at("a.example:80"), key_at("b.example:80"));
}

TEST_F(InputTest, WebLogsGiveRangesWhereAFieldHasThem) {
  const auto ranged = [](const std::string& path, const std::string& rest) {
    return web_line("GET " + path + " HTTP/1.1", "206 " + rest);
  };
  EXPECT_THAT(
      described(
          ranged("/a", R"(10 "-" "curl" "bytes=0-9")") + ranged("/a", "50 range=bytes=100-") +
              ranged("/a", R"(20 "bytes=-20")") + ranged("/a", R"(7 "http://x/?r=bytes=1-7")") +
              ranged("/b", R"(5 "bytes=-5" "bytes 895-899/900")") + web_line("GET /b", "200 30") +
              ranged("/b", R"(5 "bytes 0-4/40")") + web_line("GET /b", R"(200 40 "bytes=0-4")"),
          {"/a", "/b"}),
      ElementsAre("read /a of 150 0+10 sent 10", "read /a of 150 100+ sent 50",
                  "read /a of 150 last+20 sent 20", "read /a of 150 some+7 sent 7",
                  "read /b of 900 895+5 sent 5", "read /b of 900 sent 30",
                  "read /b of 40 0+5 sent 5", "read /b of 40 sent 40",
                  HasSubstr("$sent_http_content_range")));
}

TEST_F(InputTest, TablesMayHaveOperationsAndRanges) {
  EXPECT_THAT(
      described("Op,key,size,offset,length\nPUT,a,900,0,0\nget,a,900,5,10\nHEAD,a,,,\n"
                "REST.GET.OBJECT,a,900,,\nGetObject,a,900,5,\nw,a,,,\nCOPY,a,7,,\nDelete,a,-,-,-\n",
                {"a"}),
      ElementsAre("write a of 900", "read a of 900 5+10", "read a of 900", "read a of 900 5+",
                  "replace a", "replace a of 7", "delete a"));
  EXPECT_THAT(described("key,range\na,bytes=0-9\na,50-59\na,\nb,\n", {"a", "b"}),
              ElementsAre("read a of 60 0+10", "read a of 60 50+10", "read a of 60", "read b"));
  EXPECT_THAT(described("key,offset,size\na,5,9\n", {"a"}),
              ElementsAre("read a of 9", HasSubstr("\"offset\" is ignored")));
  expect_refusal(read_trace("key,op\na,fetch\n"),
                 "line 2: \"fetch\" in column \"op\" is none of GET");
  expect_refusal(read_trace("key,size,offset,length\na,9,9,1\n"), "ends before the range starts");
  expect_refusal(read_trace("key,size,offset,length\na,9,1,0\n"), "is no range");
  expect_refusal(read_trace("key,size,offset,length\na,9,,5\n"), "\"offset\" is empty");
  expect_refusal(read_trace("key,range\na,9-5\n"), "is not one range");
}

TEST_F(InputTest, DatesAreReadWhereTheyHaveOneMeaning) {
  constexpr double kMidnight = 1773446400;
  const auto time_of = [&](const std::string& date) {
    return read_trace("key,time\na,\"" + date + "\"\n");
  };
  for (const std::string date :
       {"2026-03-14", "2026/03/14", "2026.3.14", "14 Mar 2026", "14.03.2026", "Mar 14, 2026",
        "14-MAR-2026", "Saturday, March 14th 2026", "14/03/2026", "3/14/2026"}) {
    for (const auto& [clock, seconds] : {std::pair("", 0.0),
                                         {" 13:05", 47100},
                                         {", 1:05:30 PM", 47130},
                                         {" 12:00:01.5 am", 1.5},
                                         {"T13:05:30+01:00", 43530},
                                         {" 13:05:30 GMT", 47130}}) {
      const auto records = time_of(date + clock);
      ASSERT_TRUE(records) << records.error().message;
      EXPECT_EQ(records->at(0).time_s, kMidnight + seconds) << date << clock;
    }
  }
  EXPECT_EQ(read_trace("key,time\na,03/01/2026\na,03/14/2026\n").value().at(0).time_s,
            kMidnight - 13 * 86400);
  EXPECT_THAT(described("key,time\na,46095.5\n", {"a"}),
              ElementsAre("read a", HasSubstr("counts days")));
  expect_refusal(time_of("01/02/2026"), "line 2: \"01/02/2026\" in column \"time\" is ambiguous");
  expect_refusal(read_trace("key,time\na,14/03/2026\na,03/15/2026\n"),
                 "line 3: \"03/15/2026\" in column \"time\" has day and month in the other order");
  expect_refusal(time_of("14/03/26"), "a year of four digits");
  expect_refusal(time_of("03.14.2026"), "not a valid");
  expect_refusal(time_of("14 Mar 2026 25:00"), "not a valid");
  expect_refusal(time_of("14 Mar 2026 10:00 CST"), "a zone such as");
}

TEST_F(InputTest, WrongTracesAreRefused) {
  expect_refusal(read_trace("key,size\na,1\nb,-5\n"), "line 3");
  expect_refusal(read_trace("key,size\na,1.000\n"), "is ambiguous");
  expect_refusal(read_trace("key,size\na,1.5\n"), "whole number");
  expect_refusal(read_trace("key,size\na,99999999999999\n"), "5 TiB");
  expect_refusal(read_trace("key,time\na,01/02/2024\n"), "ISO 8601");
  expect_refusal(read_trace("key,time\na,2023-02-30\n"), "not a valid");
  expect_refusal(read_trace("1 a 5\n2 b\n3 c 5\n"), "line 2: the row is too short");
  expect_refusal(read_trace("1,a,5\n2,b,5\n"), "no header");
  expect_refusal(read_trace(oracle_record(1, 2, 3) + "x"), "record 2 is cut short");
  expect_refusal(read_trace("\xfd"
                            "7zXZ\0\0\1\2\3"s),
                 "not text");
}

}  // namespace
}  // namespace farcache::lab
