#include "admin/request_stats.h"

#include <algorithm>
#include <memory>

namespace farcache::admin {
namespace {

constexpr int kHighestStatus = 599;

class Tally {
 public:
  void add(std::uint64_t amount = 1) { value_.fetch_add(amount, std::memory_order_relaxed); }
  [[nodiscard]] std::uint64_t get() const { return value_.load(std::memory_order_relaxed); }

 private:
  std::atomic<std::uint64_t> value_ = 0;
};

class LatencyTally {
 public:
  void add(Duration latency) {
    const auto* bound = std::ranges::lower_bound(kLatencyBoundsSeconds, to_seconds(latency));
    counts_.at(bound - kLatencyBoundsSeconds.begin()).add();
    sum_us_.add(latency.count());
  }

  [[nodiscard]] LatencyHistogram get() const {
    LatencyHistogram histogram{.sum_s = to_seconds(Duration(sum_us_.get()))};
    std::ranges::transform(counts_, histogram.counts.begin(), &Tally::get);
    return histogram;
  }

 private:
  std::array<Tally, kLatencyBoundsSeconds.size() + 1> counts_;
  Tally sum_us_;
};

}  // namespace

struct RequestStats::Counters {
  std::string name;
  std::array<Tally, kHighestStatus + 1> by_status;
  Tally cut_short;
  Tally bytes_received;
  Tally bytes_sent;
  LatencyTally first_byte;
  LatencyTally total;
};

RequestStats::~RequestStats() {
  for (const auto& slot : slots_) delete slot.load();
}

RequestStats::Counters* RequestStats::counters_for(std::string_view operation) {
  const std::size_t home = std::hash<std::string_view>()(operation);
  for (std::size_t step = 0; step < slots_.size(); ++step) {
    std::atomic<Counters*>& slot = slots_.at((home + step) % slots_.size());
    Counters* held = slot.load();
    if (held == nullptr) {
      auto fresh = std::make_unique<Counters>();
      fresh->name = operation;
      if (slot.compare_exchange_strong(held, fresh.get())) return fresh.release();
    }
    if (held->name == operation) return held;
  }
  return nullptr;
}

void RequestStats::record(const api::RequestRecord& request) {
  Counters* counters = counters_for(request.operation);
  if (counters == nullptr) return;
  counters->by_status.at(std::clamp(request.status, 0, kHighestStatus)).add();
  if (request.status < 300 && !request.error_code.empty()) counters->cut_short.add();
  counters->bytes_received.add(request.bytes_received);
  counters->bytes_sent.add(request.bytes_sent);
  counters->first_byte.add(request.first_byte);
  counters->total.add(request.total);
}

std::vector<OperationTotals> RequestStats::totals() const {
  std::vector<OperationTotals> operations;
  for (const auto& slot : slots_) {
    const Counters* counters = slot.load();
    if (counters == nullptr) continue;
    OperationTotals totals{.name = counters->name,
                           .cut_short = counters->cut_short.get(),
                           .bytes_received = counters->bytes_received.get(),
                           .bytes_sent = counters->bytes_sent.get(),
                           .first_byte = counters->first_byte.get(),
                           .total = counters->total.get()};
    for (int status = 0; status <= kHighestStatus; ++status) {
      if (const auto count = counters->by_status.at(status).get()) totals.by_status[status] = count;
    }
    operations.push_back(std::move(totals));
  }
  std::ranges::sort(operations, {}, &OperationTotals::name);
  return operations;
}

}  // namespace farcache::admin
