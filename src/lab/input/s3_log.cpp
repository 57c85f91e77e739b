// S3 server access logs, from AWS or from farcache.
#include <array>

#include <boost/unordered/unordered_flat_set.hpp>

#include "lab/input/input_trace.h"
#include "lab/input/ranges.h"
#include "lab/input/trace_formats.h"

namespace farcache::lab {
namespace {

// The leading fields, and then the rest of the line.
enum LogField : std::size_t {
  kLogBucket = 1,
  kLogTime = 2,
  kLogOperation = 6,
  kLogKey = 7,
  kLogStatus = 9,
  kLogError = 10,
  kLogBytesSent = 11,
  kLogObjectSize = 12,
  kLogRest = 13,
};
using LogFields = std::array<std::string_view, kLogRest + 1>;

// Fields are parted by spaces, and some are in [brackets] or "quotes".
std::optional<LogFields> split_log_line(std::string_view line) {
  LogFields fields;
  for (std::string_view& field : std::span(fields).first(kLogRest)) {
    line = trim(line);
    if (line.empty()) return std::nullopt;
    const bool wrapped = line[0] == '[' || line[0] == '"';
    const std::string_view closer = line[0] == '[' ? "] " : line[0] == '"' ? "\" " : " ";
    if (wrapped) line.remove_prefix(1);
    field = line.substr(0, line.find(closer));
    line.remove_prefix(std::min(line.size(), field.size() + closer.size()));
  }
  fields[kLogRest] = line;
  return fields;
}

std::optional<Operation> s3_operation(std::string_view name) {
  if (name.ends_with(".GET.OBJECT") || name == "REST.COPY.OBJECT_GET") return Operation::kRead;
  if (name == "REST.PUT.OBJECT" || name == "REST.POST.OBJECT" || name == "REST.POST.UPLOAD") {
    return Operation::kWrite;
  }
  if (name == "REST.COPY.OBJECT") return Operation::kReplace;
  if (name.ends_with(".DELETE.OBJECT") || name == "S3.EXPIRE.OBJECT") return Operation::kDelete;
  return std::nullopt;
}

class S3Log final : public InputTrace {
 public:
  using InputTrace::InputTrace;

  Result<bool> next(TraceRecord& record) override {
    while (true) {
      std::string_view line;
      FC_ASSIGN(const bool more, next_text(line));
      if (!more) return false;
      const std::optional<LogFields> fields = split_log_line(line);
      if (!fields) return input().line_error("the line is too short for an S3 server access log");
      const std::string_view status = (*fields)[kLogStatus];
      if (!status.starts_with('2') && status != "-") continue;
      if ((*fields)[kLogOperation] == "REST.COPY.PART") copied_into_.insert(key_of(*fields));
      const std::optional<Operation> operation = s3_operation((*fields)[kLogOperation]);
      // A slow change gets its 200 before its outcome is known.
      if (!operation || (operation != Operation::kRead && (*fields)[kLogError] != "-")) continue;
      FC_ASSIGN(record, convert(*fields, *operation));
      return true;
    }
  }

  [[nodiscard]] bool only_reads() const override { return false; }
  [[nodiscard]] std::vector<std::string> caveats() const override {
    return unplaced_ranges_caveat(unplaced_, "farcache's own log has them");
  }

 private:
  // The first bucket's keys hash as they would in any other format.
  std::uint64_t key_of(const LogFields& fields) {
    const std::uint64_t bucket = hash_key(fields[kLogBucket]);
    if (!first_bucket_) first_bucket_ = bucket;
    return hash_key(fields[kLogKey], bucket ^ *first_bucket_);
  }

  Result<std::optional<std::uint64_t>> size_in(std::string_view field) const {
    if (field == "-") return std::nullopt;
    FC_ASSIGN(const std::uint64_t size, located("size", field, parse_object_size(field)));
    return size;
  }

  Result<TraceRecord> convert(const LogFields& fields, Operation operation) {
    TraceRecord record{.key = key_of(fields), .operation = operation};
    FC_ASSIGN(record.time_s, located("time", fields[kLogTime], parse_log_time(fields[kLogTime])));
    FC_ASSIGN(record.size_bytes, size_in(fields[kLogObjectSize]));
    if (operation == Operation::kWrite) {
      const bool copied =
          fields[kLogOperation] == "REST.POST.UPLOAD" && copied_into_.erase(record.key) > 0;
      if (copied || !record.size_bytes) record.operation = Operation::kReplace;
    }
    if (operation != Operation::kRead) return record;
    FC_ASSIGN(record.sent_bytes, size_in(fields[kLogBytesSent]));
    const std::string_view last_field = fields[kLogRest].substr(fields[kLogRest].rfind(' ') + 1);
    if (fields[kLogStatus] == "206" && !take_logged_range(last_field, record)) ++unplaced_;
    if (!record.size_bytes) record.size_bytes = record.range.offset + record.sent_bytes.value_or(0);
    return record;
  }

  std::optional<std::uint64_t> first_bucket_;
  boost::unordered_flat_set<std::uint64_t> copied_into_;  // Keys with an upload of copied parts.
  std::uint64_t unplaced_ = 0;
};

}  // namespace

bool looks_like_s3_log(std::string_view line) {
  const std::size_t open = line.find(" [");
  return open != std::string_view::npos &&
         parse_log_time(line.substr(open + 2, line.find(']', open) - open - 2));
}

std::unique_ptr<Trace> read_s3_log(Input input) {
  return std::make_unique<S3Log>(std::move(input));
}

}  // namespace farcache::lab
