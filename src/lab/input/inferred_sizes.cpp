// Sizes for a trace that says only what was read of each object.
#include <boost/unordered/unordered_flat_map.hpp>

#include "lab/input/trace_formats.h"
#include "lab/spool.h"

namespace farcache::lab {
namespace {

// How large the read shows its object to be at least, if it shows anything.
std::optional<std::uint64_t> furthest_byte(const TraceRecord& read) {
  const TraceRange& range = read.range;
  if (read.sent_bytes) return range.offset + std::min(range.length, *read.sent_bytes);
  if (range == TraceRange()) return std::nullopt;
  return range.offset + (range.length == TraceRange::kToTheEnd ? 1 : range.length);
}

class InferredSizes final : public Trace {
 public:
  explicit InferredSizes(std::unique_ptr<Trace> source) : source_(std::move(source)) {}

  Result<bool> next(TraceRecord& record) override {
    if (!std::exchange(surveyed_, true)) FC_TRY(survey());
    if (given_ == records_) return false;
    ++given_;
    Spooled spooled;
    FC_TRY(spool_.read({&spooled, 1}));
    record = spooled.record;
    record.size_bytes = versions_[spooled.version].size_bytes;
    if (record.operation == Operation::kWrite && !record.size_bytes) {
      record.operation = Operation::kReplace;
    }
    return true;
  }

  [[nodiscard]] std::optional<double> progress() const override {
    return static_cast<double>(given_) / static_cast<double>(std::max<std::uint64_t>(records_, 1));
  }
  [[nodiscard]] bool only_reads() const override { return source_->only_reads(); }
  [[nodiscard]] std::vector<std::string> caveats() const override { return source_->caveats(); }

 private:
  struct Version {
    std::optional<std::uint64_t> size_bytes;
    bool stated = false;
  };
  struct Spooled {
    TraceRecord record;
    std::size_t version = 0;
  };

  Result<> survey() {
    boost::unordered_flat_map<std::uint64_t, std::size_t> version_of_key;
    for (TraceRecord record;; ++records_) {
      FC_ASSIGN(const bool more, source_->next(record));
      if (!more) return spool_.rewind();
      const auto [place, fresh] = version_of_key.try_emplace(record.key);
      std::size_t& current = place->second;
      if (fresh || record.operation != Operation::kRead ||
          (record.size_bytes && versions_[current].stated &&
           record.size_bytes != versions_[current].size_bytes)) {
        current = versions_.size();
        versions_.emplace_back();
      }
      if (Version& version = versions_[current]; record.size_bytes) {
        version = {record.size_bytes, true};
      } else if (!version.stated) {
        version.size_bytes = std::max(version.size_bytes, furthest_byte(record));
      }
      const Spooled spooled{record, current};
      FC_TRY(spool_.append({&spooled, 1}));
    }
  }

  std::unique_ptr<Trace> source_;
  std::vector<Version> versions_;
  Spool<Spooled> spool_;
  bool surveyed_ = false;
  std::uint64_t records_ = 0;
  std::uint64_t given_ = 0;
};

}  // namespace

std::unique_ptr<Trace> with_inferred_sizes(std::unique_ptr<Trace> trace) {
  return std::make_unique<InferredSizes>(std::move(trace));
}

}  // namespace farcache::lab
