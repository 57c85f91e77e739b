#pragma once

#include <atomic>
#include <mutex>

#include "backend/backend.h"
#include "backend/health.h"
#include "backend/latency_model.h"
#include "base/runtime.h"

namespace farcache::backend {

// A backend with its measured latency and health. Errors name it. Thread-safe.
class MonitoredBackend {
 public:
  static constexpr int kAttempts = 4;
  // The wait before attempt 1, 2, ...: it doubles, with jitter.
  static Duration backoff(Runtime& runtime, int attempt);

  MonitoredBackend(Runtime& runtime, std::string name, std::unique_ptr<Backend> backend);

  // One attempt, since a read has other chunks to turn to.
  Task<Result<Buffer>> get_once(std::string file, std::optional<ByteRange> range);
  // These retry quick failures.
  Task<Result<Buffer>> get(std::string file);
  Task<Result<>> put(std::string file, Bytes contents);
  Task<Result<>> remove(std::string file);
  Task<Result<std::vector<Entry>>> list(std::string prefix, std::string after, std::size_t limit);
  void close();

  [[nodiscard]] const std::string& name() const { return name_; }
  [[nodiscard]] const LatencyModel& latency() const { return latency_; }
  [[nodiscard]] Health health() const { return health_.load(std::memory_order_relaxed); }
  [[nodiscard]] std::uint64_t in_flight() const {
    return in_flight_.load(std::memory_order_relaxed);
  }
  // True for a while after a write failed, even if reads work: the disk may be full.
  [[nodiscard]] bool refuses_writes() const;
  [[nodiscard]] Duration down_for() const;

  // A read is later than usual.
  void suspect();
  // A write is slow, which may be the uplink's fault: find out whether the backend answers.
  void probe_soon();

  struct Probe {
    std::string file;
    std::optional<ByteRange> range;
  };
  // Call it several times a second. It finds a backend down whose probes go unanswered, and gives
  // the next probe to send with get_once, if one is due. While `reading`, estimates are kept fresh.
  std::optional<Probe> due_probe(bool reading);
  // A whole file that would refresh a stale estimate of large transfers, if `afford` its size.
  std::optional<Probe> due_large_probe(const std::function<bool(std::uint64_t)>& afford);
  [[nodiscard]] bool measured() const;

  struct Counters {
    std::uint64_t requests = 0;
    std::uint64_t errors = 0;
    std::uint64_t bytes_read = 0;
    std::uint64_t bytes_written = 0;
    std::string last_error;
  };
  [[nodiscard]] Counters counters() const;

 private:
  template <typename T>
  Task<Result<T>> watched(Task<Result<T>> call);
  template <typename T, typename Attempt>
  Task<Result<T>> retried(Attempt attempt);
  // These need mutex_.
  void note_success();
  void note_failure(const Error& error);
  void set_down(std::string_view cause);
  void remember(const std::string& file, std::uint64_t size);

  Runtime& runtime_;
  const std::string name_;
  const std::unique_ptr<Backend> backend_;
  std::atomic<Health> health_ = Health::kUp;
  std::atomic<std::uint64_t> in_flight_ = 0;
  std::atomic<bool> closed_ = false;

  mutable std::mutex mutex_;
  LatencyModel latency_;
  Counters counters_;
  int failures_in_a_row_ = 0;
  Instant last_success_;
  Instant down_since_;
  Instant back_since_;
  Instant refuses_writes_until_;
  std::optional<Instant> last_probe_;
  std::optional<Instant> unanswered_since_;
  Instant last_large_probe_;
  bool wants_probe_ = false;
  Entry known_file_{.name = "farcache/probe"};  // Absence is an answer too.
};

}  // namespace farcache::backend
