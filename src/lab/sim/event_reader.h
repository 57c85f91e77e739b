#pragma once

#include <boost/unordered/unordered_flat_map.hpp>

#include "lab/input/trace.h"
#include "lab/sim/network.h"

namespace farcache::lab {

// Turns a trace's records into events, a batch at a time.
class EventReader {
 public:
  EventReader(const Scenario& scenario, const Network& network, Trace& trace)
      : scenario_(scenario), network_(network), trace_(trace) {}

  // Empty at the end.
  Result<std::span<const Event>> next_batch();
  [[nodiscard]] std::uint64_t requests() const { return requests_; }

 private:
  struct Version {
    std::uint32_t number = 0;
    std::optional<std::uint64_t> size_when_read;
  };

  void add_read(const TraceRecord& record);
  void add_change(const TraceRecord& record);
  Event& add(Event::Action action, std::uint64_t key, std::uint64_t size_bytes,
             std::uint32_t version);
  [[nodiscard]] std::uint64_t size_of(const TraceRecord& record) const;
  ByteRange range_of(const TraceRecord& record, const Event& read);

  const Scenario& scenario_;
  const Network& network_;
  Trace& trace_;
  std::uint64_t stripe_bytes_ = scenario_.chunk_bytes * scenario_.data_chunks;
  bool only_reads_ = trace_.only_reads();
  boost::unordered_flat_map<std::uint64_t, Version> versions_;  // By key.
  // By object: where its last range of unknown offset ended.
  boost::unordered_flat_map<std::uint64_t, std::uint64_t> guessed_ends_;
  std::vector<Event> batch_;
  std::uint64_t requests_ = 0;
  double time_s_ = 0;
};

}  // namespace farcache::lab
