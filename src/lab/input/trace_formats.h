#pragma once

#include "lab/input/table.h"
#include "lab/input/trace.h"

// One reader for each format, and the test that recognises it.
namespace farcache::lab {

std::uint64_t hash_key(std::string_view key, std::uint64_t seed = 0);

bool looks_like_oracle_general(std::string_view head);
std::unique_ptr<Trace> read_oracle_general(Input input);

bool looks_like_s3_log(std::string_view line);
std::unique_ptr<Trace> read_s3_log(Input input);

bool looks_like_web_log(std::string_view line);
std::unique_ptr<Trace> read_web_log(Input input, QueryStrings queries);

std::optional<TableLayout> find_trace_header(const std::vector<std::string>& lines);
Result<std::unique_ptr<Trace>> read_table_trace(Input input, TableLayout layout);

// `time id size`, then any further numbers. The layout is that of a table with no header.
bool looks_like_text_trace(std::string_view line);
TableLayout text_trace_layout(const std::vector<std::string>& lines);

std::unique_ptr<Trace> read_key_lines(Input input);

// Reads all of `trace` first. An object whose size no record states ends at the furthest byte that
// is read of it before its next change.
std::unique_ptr<Trace> with_inferred_sizes(std::unique_ptr<Trace> trace);

}  // namespace farcache::lab
