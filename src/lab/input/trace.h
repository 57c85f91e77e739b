#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "base/result.h"

namespace farcache::lab {

enum class Operation : std::uint8_t {
  kRead,
  kWrite,
  kReplace,  // A new version whose bytes the cache never sees: a copy, or one of unknown size.
  kDelete,
};

// The part of an object that a read asked for. It may reach past the object's end.
struct TraceRange {
  enum class From : std::uint8_t { kStart, kEnd, kUnknown };
  static constexpr std::uint64_t kToTheEnd = std::uint64_t{1} << 62;

  std::uint64_t offset = 0;
  std::uint64_t length = kToTheEnd;
  From from = From::kStart;  // With kEnd, it is the last `length` bytes.

  bool operator==(const TraceRange&) const = default;
};

struct TraceRecord {
  std::uint64_t key = 0;                    // A hash of the object's name.
  std::optional<std::uint64_t> size_bytes;  // Of the whole object.
  std::optional<double> time_s;
  Operation operation = Operation::kRead;
  TraceRange range;
  std::optional<std::uint64_t> sent_bytes;  // Less than the range if the response was cut short.
};

// A stream of requests.
class Trace {
 public:
  virtual ~Trace() = default;

  // False at the end. An error names the line and its cause.
  virtual Result<bool> next(TraceRecord& record) = 0;
  // From 0 to 1, where the length is known.
  [[nodiscard]] virtual std::optional<double> progress() const = 0;
  // If so, nothing need be remembered of each key.
  [[nodiscard]] virtual bool only_reads() const { return true; }
  // What had to be guessed or left out so far, for the user.
  [[nodiscard]] virtual std::vector<std::string> caveats() const { return {}; }
};

enum class TraceFormat { kDetect, kCsv, kText, kKeys, kOracleGeneral, kS3Log, kWebLog };

// Whether a web server's log names objects by their path alone.
enum class QueryStrings { kDropped, kKept };

// The path "-" is standard input. Gzip and zstd are recognised by their first bytes.
Result<std::unique_ptr<Trace>> open_trace(const std::string& path,
                                          TraceFormat format = TraceFormat::kDetect,
                                          QueryStrings queries = QueryStrings::kDropped);

}  // namespace farcache::lab
