// Traces whose records need no header: keys, libCacheSim's oracleGeneral, and S3 access logs.
#include <array>
#include <bit>
#include <cstring>
#include <limits>

#include <boost/unordered/unordered_flat_map.hpp>
#include <fmt/format.h>

#include "base/text.h"
#include "lab/input/trace_formats.h"

namespace farcache::lab {
namespace {

class InputTrace : public Trace {
 public:
  explicit InputTrace(Input input) : input_(std::move(input)) {}

  [[nodiscard]] std::optional<double> progress() const override { return input_.progress(); }

 protected:
  Input& input() { return input_; }

  // Trimmed, and never empty.
  Result<bool> next_text(std::string_view& line) {
    do {
      FC_ASSIGN(const bool more, input_.next_line(line));
      if (!more) return false;
      line = trim(line);
    } while (line.empty() || line.starts_with("```"));
    return true;
  }

 private:
  Input input_;
};

class KeyLines final : public InputTrace {
 public:
  using InputTrace::InputTrace;

  Result<bool> next(TraceRecord& record) override {
    std::string_view key;
    FC_ASSIGN(const bool more, next_text(key));
    if (key.size() > 2 && key.starts_with('"') && key.ends_with('"')) {
      key = key.substr(1, key.size() - 2);
    }
    record = {.key = hash_key(key)};
    return more;
  }
};

// Little-endian: u32 time, u64 id, u32 size, i64 position of the next access.
constexpr std::size_t kOracleRecordBytes = 24;

template <typename Integer>
Integer oracle_field(std::string_view record, std::size_t offset) {
  static_assert(std::endian::native == std::endian::little);
  Integer value = 0;
  std::memcpy(&value, record.data() + offset, sizeof value);
  return value;
}

class OracleGeneral final : public InputTrace {
 public:
  using InputTrace::InputTrace;

  Result<bool> next(TraceRecord& record) override {
    FC_ASSIGN(const std::string_view bytes, input().peek(kOracleRecordBytes));
    if (bytes.empty()) return false;
    ++records_;
    if (bytes.size() < kOracleRecordBytes) {
      return input().error(fmt::format("record {} is cut short: it has {} of {} bytes", records_,
                                       bytes.size(), kOracleRecordBytes));
    }
    // Hashed as text, so that a trace gives the same result in every format.
    const fmt::format_int id(oracle_field<std::uint64_t>(bytes, 4));
    record = {.key = hash_key({id.data(), id.size()}),
              .size_bytes = oracle_field<std::uint32_t>(bytes, 12),
              .time_s = oracle_field<std::uint32_t>(bytes, 0)};
    input().skip(kOracleRecordBytes);
    return true;
  }

 private:
  std::uint64_t records_ = 0;
};

// The leading fields of an S3 server access log.
enum LogField : std::size_t {
  kLogBucket = 1,
  kLogTime = 2,
  kLogOperation = 6,
  kLogKey = 7,
  kLogStatus = 9,
  kLogBytesSent = 11,
  kLogObjectSize = 12,
  kLogFieldCount = 13,
};
using LogFields = std::array<std::string_view, kLogFieldCount>;

// Fields are parted by spaces, and some are in [brackets] or "quotes".
std::optional<LogFields> split_log_line(std::string_view line) {
  LogFields fields;
  for (std::string_view& field : fields) {
    line = trim(line);
    if (line.empty()) return std::nullopt;
    const bool wrapped = line[0] == '[' || line[0] == '"';
    const std::string_view closer = line[0] == '[' ? "] " : line[0] == '"' ? "\" " : " ";
    if (wrapped) line.remove_prefix(1);
    field = line.substr(0, line.find(closer));
    line.remove_prefix(std::min(line.size(), field.size() + closer.size()));
  }
  return fields;
}

bool replaces_object(std::string_view operation) {
  return operation.ends_with(".DELETE.OBJECT") || operation == "REST.PUT.OBJECT" ||
         operation == "REST.COPY.OBJECT" || operation == "REST.POST.OBJECT" ||
         operation == "REST.POST.UPLOAD" || operation == "S3.EXPIRE.OBJECT";
}

class AccessLog final : public InputTrace {
 public:
  using InputTrace::InputTrace;

  Result<bool> next(TraceRecord& record) override {
    while (true) {
      std::string_view line;
      FC_ASSIGN(const bool more, next_text(line));
      if (!more) return false;
      const std::optional<LogFields> fields = split_log_line(line);
      if (!fields) return input().line_error("the line is too short for an S3 server access log");
      const std::string_view operation = (*fields)[kLogOperation];
      const std::string_view status = (*fields)[kLogStatus];
      const bool read = operation.ends_with(".GET.OBJECT") || operation == "REST.COPY.OBJECT_GET";
      const bool done = status.starts_with('2') || status == "-";
      if (!done || (!read && !replaces_object(operation))) continue;
      FC_TRY(convert(*fields, read, record));
      if (read) {
        sizes_read_[record.key] = *record.size_bytes;
        return true;
      }
      if (const auto ended = sizes_read_.find(record.key); ended != sizes_read_.end()) {
        record.size_bytes = ended->second;
        sizes_read_.erase(ended);
        return true;
      }
    }
  }

 private:
  Result<> convert(const LogFields& fields, bool read, TraceRecord& record) {
    const auto wrong = [&](std::string_view name, std::string_view value, const Error& error) {
      return input().line_error(fmt::format("the {} {} {}", name, quote(value), error.message));
    };
    const Result<double> time_s = parse_log_time(fields[kLogTime]);
    if (!time_s) return wrong("time", fields[kLogTime], time_s.error());
    // The first bucket's keys hash as they would in any other format.
    const std::uint64_t bucket = hash_key(fields[kLogBucket]);
    if (!first_bucket_) first_bucket_ = bucket;
    record = {.key = hash_key(fields[kLogKey], bucket ^ *first_bucket_),
              .time_s = *time_s,
              .is_write = !read};
    if (!read) return ok();
    const std::string_view size =
        fields[fields[kLogObjectSize] == "-" ? kLogBytesSent : kLogObjectSize];
    const Result<std::uint64_t> size_bytes = parse_object_size(size == "-" ? "0" : size);
    if (!size_bytes) return wrong("size", size, size_bytes.error());
    record.size_bytes = *size_bytes;
    return ok();
  }

  std::optional<std::uint64_t> first_bucket_;
  boost::unordered_flat_map<std::uint64_t, std::uint64_t> sizes_read_;
};

}  // namespace

// Text never has a plausible position in the last field of every record.
bool looks_like_oracle_general(std::string_view head) {
  if (head.size() < kOracleRecordBytes) return false;
  for (; head.size() >= kOracleRecordBytes; head.remove_prefix(kOracleRecordBytes)) {
    const auto next = oracle_field<std::int64_t>(head, 16);
    const bool plausible = next >= -1 && next < std::int64_t{1} << 48;
    if (!plausible && next != std::numeric_limits<std::int64_t>::max()) return false;
  }
  return true;
}

bool looks_like_access_log(std::string_view line) {
  const std::size_t open = line.find(" [");
  return open != std::string_view::npos &&
         parse_log_time(line.substr(open + 2, line.find(']', open) - open - 2));
}

std::unique_ptr<Trace> read_oracle_general(Input input) {
  return std::make_unique<OracleGeneral>(std::move(input));
}

std::unique_ptr<Trace> read_access_log(Input input) {
  return std::make_unique<AccessLog>(std::move(input));
}

std::unique_ptr<Trace> read_key_lines(Input input) {
  return std::make_unique<KeyLines>(std::move(input));
}

}  // namespace farcache::lab
