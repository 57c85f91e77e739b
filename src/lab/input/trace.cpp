#include "lab/input/trace.h"

#include <algorithm>

#include <xxhash.h>

#include "base/text.h"
#include "lab/input/trace_formats.h"

namespace farcache::lab {
namespace {

// Judges by most of the lines, so that a bad one is reported instead of changing the format.
Result<TraceFormat> detect_text_format(const Input& input, std::vector<std::string> lines) {
  const bool has_header = find_trace_header(lines).has_value();
  std::erase_if(lines, [](const std::string& line) { return trim(line).empty(); });
  const auto mostly = [&](auto test) {
    return !lines.empty() && 2 * std::ranges::count_if(lines, test) >= std::ssize(lines);
  };
  // A user agent such as "(Linux; id; ...)" can pass for a header.
  if (mostly(looks_like_web_log)) return TraceFormat::kWebLog;
  if (has_header) return TraceFormat::kCsv;
  if (mostly(looks_like_s3_log)) return TraceFormat::kS3Log;
  if (mostly(looks_like_text_trace)) return TraceFormat::kText;
  const auto has_fields = [](std::string_view line) {
    line = trim(line);
    return line.find_first_of(",;\t") != std::string_view::npos ||
           (line.find(' ') != std::string_view::npos && line[0] >= '0' && line[0] <= '9');
  };
  if (!mostly(has_fields)) return TraceFormat::kKeys;
  return input.error(
      "the lines have several fields, but no header names a column \"key\"; add one such as "
      "time,key,size, or give --format keys if each line is one key");
}

}  // namespace

std::uint64_t hash_key(std::string_view key, std::uint64_t seed) {
  return XXH3_64bits_withSeed(key.data(), key.size(), seed);
}

Result<std::unique_ptr<Trace>> open_trace(const std::string& path, TraceFormat format,
                                          QueryStrings queries) {
  FC_ASSIGN(Input input, Input::open(path));
  FC_ASSIGN(const std::string_view head, input.peek(Input::kHeadBytes));
  if (format == TraceFormat::kOracleGeneral ||
      (format == TraceFormat::kDetect && looks_like_oracle_general(head))) {
    return read_oracle_general(std::move(input));
  }
  FC_TRY(input.expect_text());
  FC_ASSIGN(const std::vector<std::string> lines, input.peek_lines());
  if (format == TraceFormat::kDetect) {
    FC_ASSIGN(format, detect_text_format(input, lines));
  }
  if (format == TraceFormat::kS3Log) return read_s3_log(std::move(input));
  if (format == TraceFormat::kWebLog) return read_web_log(std::move(input), queries);
  if (format == TraceFormat::kKeys) return read_key_lines(std::move(input));
  const std::optional<TableLayout> layout =
      format == TraceFormat::kText ? text_trace_layout(lines) : find_trace_header(lines);
  if (!layout) return input.error("found no header with a column \"key\"");
  return read_table_trace(std::move(input), *layout);
}

}  // namespace farcache::lab
