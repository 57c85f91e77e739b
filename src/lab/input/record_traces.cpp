// Traces whose records need no header: keys, and libCacheSim's oracleGeneral.
#include <bit>
#include <cstring>
#include <limits>

#include <fmt/format.h>

#include "lab/input/input_trace.h"
#include "lab/input/trace_formats.h"

namespace farcache::lab {
namespace {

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

std::unique_ptr<Trace> read_oracle_general(Input input) {
  return std::make_unique<OracleGeneral>(std::move(input));
}

std::unique_ptr<Trace> read_key_lines(Input input) {
  return std::make_unique<KeyLines>(std::move(input));
}

}  // namespace farcache::lab
