#pragma once

#include <atomic>
#include <mutex>

#include "backend/backend.h"
#include "backend/health.h"
#include "backend/latency_model.h"
#include "base/runtime.h"

namespace farcache::backend {

// How far a backend is believed.
enum class Trust {
  kNone,     // It may be another place: it gives files, which check themselves, and nothing else.
  kReading,  // Its listings, and what it says is absent, count too.
  kFull,     // It may be changed.
};

// For the calls that find out who a backend is, or tell it.
enum class Proof { kRequired, kWaived };

// A backend with its measured latency, its health and its trust. Errors name it. Thread-safe.
class MonitoredBackend {
 public:
  static constexpr int kAttempts = 4;
  // The wait before attempt 1, 2, ...: it doubles, with jitter.
  static Duration backoff(Runtime& runtime, int attempt);

  MonitoredBackend(Runtime& runtime, std::string name, std::unique_ptr<Backend> backend);

  // `reason` completes the errors of what is refused. With kFull, it holds to `anchor`.
  void set_trust(Trust trust, std::string reason, std::shared_ptr<const Anchor> anchor);

  // One attempt, since a read has other chunks to turn to.
  Task<Result<Buffer>> get_once(std::string file, std::optional<ByteRange> range,
                                Proof proof = Proof::kRequired);
  Task<Result<>> put_once(std::string file, Bytes contents, Proof proof = Proof::kRequired);
  // These retry quick failures.
  Task<Result<Buffer>> get(std::string file, Proof proof = Proof::kRequired);
  Task<Result<>> put(std::string file, Bytes contents, Proof proof = Proof::kRequired);
  Task<Result<>> remove(std::string file, Proof proof = Proof::kRequired);
  Task<Result<std::vector<Entry>>> list(std::string prefix, std::string after, std::size_t limit,
                                        Proof proof = Proof::kRequired);
  void close();

  [[nodiscard]] const std::string& name() const { return name_; }
  [[nodiscard]] const LatencyModel& latency() const { return latency_; }
  [[nodiscard]] Trust trust() const { return trust_.load(std::memory_order_relaxed); }
  // One that is not trusted is down, though it may answer.
  [[nodiscard]] Health health() const {
    return trust() == Trust::kNone ? Health::kDown : health_.load(std::memory_order_relaxed);
  }
  [[nodiscard]] bool answers() const { return health_ != Health::kDown; }
  // Why it is down, or last failed.
  [[nodiscard]] std::string trouble() const;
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

  // Call it several times a second. It finds a backend down whose probes go unanswered, and says
  // whether to read a small file with get_once now. While `watchful`, estimates are kept fresh.
  bool probe_is_due(bool watchful);
  // A whole file that would refresh a stale estimate of large transfers, if `afford` its size.
  std::optional<std::string> due_large_probe(const std::function<bool(std::uint64_t)>& afford);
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
  Task<Result<T>> watched(Task<Result<T>> call, bool writes);
  [[nodiscard]] Result<> check_trust(Trust needed, Proof proof) const;
  template <typename T, typename Attempt>
  Task<Result<T>> retried(Attempt attempt);
  // These need mutex_.
  void note_success();
  void note_failure(const Error& error, bool writes);
  void set_down(std::string_view cause);
  void remember(const std::string& file, std::uint64_t size);

  Runtime& runtime_;
  const std::string name_;
  const std::unique_ptr<Backend> backend_;
  std::atomic<Health> health_ = Health::kUp;
  std::atomic<Trust> trust_ = Trust::kNone;
  std::atomic<std::uint64_t> in_flight_ = 0;
  std::atomic<bool> closed_ = false;

  mutable std::mutex mutex_;
  LatencyModel latency_;
  Counters counters_;
  int failures_in_a_row_ = 0;
  Instant last_success_;
  Instant down_since_;
  Instant distrusted_since_;
  std::string distrust_ = "it has not yet shown its label";
  Instant back_since_;
  Instant refuses_writes_until_;
  std::optional<Instant> last_probe_;
  std::optional<Instant> unanswered_since_;
  Instant last_large_probe_;
  bool wants_probe_ = false;
  std::optional<Entry> large_file_;
};

}  // namespace farcache::backend
