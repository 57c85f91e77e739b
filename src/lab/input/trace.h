#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>

#include "base/result.h"

namespace farcache::lab {

struct TraceRecord {
  std::uint64_t key = 0;  // A hash of the object's name.
  std::optional<std::uint64_t> size_bytes;
  std::optional<double> time_s;
  // An object that was read, at this size, has been replaced or deleted. Only in access logs.
  bool is_write = false;
};

// A stream of requests.
class Trace {
 public:
  virtual ~Trace() = default;

  // False at the end. An error names the line and its cause.
  virtual Result<bool> next(TraceRecord& record) = 0;
  // From 0 to 1, where the length is known.
  [[nodiscard]] virtual std::optional<double> progress() const = 0;
};

enum class TraceFormat { kDetect, kCsv, kText, kKeys, kOracleGeneral, kS3Log };

// The path "-" is standard input. Gzip and zstd are recognised by their first bytes.
Result<std::unique_ptr<Trace>> open_trace(const std::string& path,
                                          TraceFormat format = TraceFormat::kDetect);

}  // namespace farcache::lab
