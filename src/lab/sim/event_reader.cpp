#include "lab/sim/event_reader.h"

#include <algorithm>

namespace farcache::lab {

Result<std::span<const Event>> EventReader::next_batch() {
  // Long enough that a frontend's state stays in the processor's cache for most of its turn.
  constexpr std::uint64_t kStripesPerBatch = 32'768;
  batch_.clear();
  TraceRecord record;
  for (std::uint64_t stripes = 0; stripes < kStripesPerBatch;) {
    FC_ASSIGN(const bool more, trace_.next(record));
    if (!more) break;
    // Logs are written as requests end, so their times go back a little.
    time_s_ = std::max(
        time_s_, record.time_s.value_or(static_cast<double>(requests_) / scenario_.requests_per_s));
    const std::size_t before = batch_.size();
    record.operation == Operation::kRead ? add_read(record) : add_change(record);
    if (batch_.size() > before) stripes += 1 + batch_.back().range.length / stripe_bytes_;
  }
  return std::span<const Event>(batch_);
}

void EventReader::add_read(const TraceRecord& record) {
  Event& read = add(Event::Action::kRead, record.key, size_of(record), 0);
  ++requests_;
  if (!scenario_.ignore_sizes) read.range = range_of(record, read);
  if (only_reads_) return;
  Version& version = versions_[record.key];
  version.size_when_read = read.size_bytes;
  read.version = version.number;
}

// A frontend knows the stripes of a version only once it has read it.
void EventReader::add_change(const TraceRecord& record) {
  Version& version = versions_[record.key];
  const Version old = std::exchange(version, {.number = version.number + 1});
  if (record.operation == Operation::kWrite && scenario_.cache_writes) {
    add(Event::Action::kOffer, record.key, size_of(record), version.number);
  }
  if (old.size_when_read) add(Event::Action::kErase, record.key, *old.size_when_read, old.number);
}

Event& EventReader::add(Event::Action action, std::uint64_t key, std::uint64_t size_bytes,
                        std::uint32_t version) {
  Event& event = batch_.emplace_back();
  event.object = policy::mix(key + policy::mix(size_bytes));
  event.size_bytes = size_bytes;
  event.range.length = size_bytes;
  event.time_s = time_s_;
  event.version = version;
  event.layout = network_.layout_of(key, size_bytes);
  event.action = action;
  event.slowed = !scenario_.slowed.empty() && requests_ >= scenario_.slowed_from_request;
  event.measured = requests_ >= scenario_.warmup_requests;
  return event;
}

std::uint64_t EventReader::size_of(const TraceRecord& record) const {
  return scenario_.ignore_sizes ? stripe_bytes_ : record.size_bytes.value_or(stripe_bytes_);
}

ByteRange EventReader::range_of(const TraceRecord& record, const Event& read) {
  const std::uint64_t size = read.size_bytes;
  std::uint64_t offset = std::min(record.range.offset, size);
  std::uint64_t length = std::min(record.range.length, size - offset);
  if (record.range.from == TraceRange::From::kEnd) offset = size - length;
  if (record.range.from == TraceRange::From::kUnknown) {
    // Downloads in parts, and players, go through an object in order.
    std::uint64_t& end = guessed_ends_[read.object];
    offset = end == size ? 0 : std::min(end, size - length);
    end = offset + length;
  }
  // The gateway has fetched the stripe that it was sending when its client left.
  if (record.sent_bytes && *record.sent_bytes < length) {
    const std::uint64_t stripe = network_.full_stripe_bytes(read);
    const std::uint64_t reached = offset + std::max<std::uint64_t>(*record.sent_bytes, 1);
    length = std::min(length, divide_up(reached, stripe) * stripe - offset);
  }
  return {offset, length};
}

}  // namespace farcache::lab
