#include <filesystem>
#include <fstream>

#include <gtest/gtest.h>
#include <unistd.h>

#include "lab/input/matrix_file.h"
#include "lab/input/plan_file.h"
#include "lab/input/trace_formats.h"

namespace farcache::lab {
namespace {

using namespace std::string_literals;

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

TEST_F(InputTest, AccessLogsGiveReadsAndTheWritesThatEndThem) {
  const auto line = [](const std::string& what, const std::string& outcome) {
    return "owner photos [01/Mar/2024:11:00:00 +0100] 192.0.2.3 - 3E57 " + what +
           " \"GET /photos/a b HTTP/1.1\" " + outcome + " 7 6 \"-\" \"curl [8]\" -\n";
  };
  const auto records = read_trace(
      line("REST.PUT.OBJECT a", "200 - - 900") + line("REST.GET.OBJECT a", "206 - 10 900") +
      line("REST.GET.OBJECT b", "404 NoSuchKey 243 -") + line("REST.HEAD.OBJECT a", "200 - - 900") +
      line("REST.GET.BUCKET -", "200 - 50 -") + line("REST.DELETE.OBJECT a", "204 - - -"));
  ASSERT_EQ(records.value().size(), 2);
  EXPECT_FALSE(records->front().is_write);
  EXPECT_EQ(records->front().time_s, 1709287200);
  EXPECT_TRUE(records->back().is_write);
  EXPECT_EQ(records->back().key, records->front().key);
  EXPECT_EQ(records->back().size_bytes, 900);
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
