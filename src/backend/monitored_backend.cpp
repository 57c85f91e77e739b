#include "backend/monitored_backend.h"

#include <fmt/core.h>

#include "base/log.h"

namespace farcache::backend {
namespace {

using namespace std::chrono_literals;

constexpr Duration kFirstBackoff = 50ms;
// A failure that took longer was a time-out, and another try would hold the caller up as long.
constexpr Duration kQuickFailure = 3s;
// Down means this many failures in a row over at least this long, since a burst of 503s is routine.
constexpr int kFailuresForDown = 3;
constexpr Duration kFailingForDown = 500ms;
// Or probes unanswered for the longer of this and so many times the usual limit.
constexpr Duration kSilenceForDown = 2s;
constexpr double kLateTimesForDown = 3;
constexpr Duration kWriteRefusal = 10s;

constexpr Duration kUrgentProbeGap = 200ms;
constexpr Duration kDownProbeGap = 500ms;
constexpr Duration kReadingProbeGap = 2s;
constexpr Duration kIdleProbeGap = 30s;
constexpr Duration kLargeProbeGap = 10s;

}  // namespace

Duration MonitoredBackend::backoff(Runtime& runtime, int attempt) {
  const Duration longest = kFirstBackoff * (1 << (attempt - 1));
  return longest / 2 + Duration(runtime.random() % (longest.count() / 2));
}

MonitoredBackend::MonitoredBackend(Runtime& runtime, std::string name,
                                   std::unique_ptr<Backend> backend)
    : runtime_(runtime),
      name_(std::move(name)),
      backend_(std::move(backend)),
      distrusted_since_(runtime.now()) {}

void MonitoredBackend::set_trust(Trust trust, std::string reason,
                                 std::shared_ptr<const Anchor> anchor) {
  const std::lock_guard lock(mutex_);
  if (trust_ != Trust::kNone) distrusted_since_ = runtime_.now();
  distrust_ = std::move(reason);
  // In this order, no call passes as trusted without the anchor.
  if (trust != Trust::kFull) trust_ = trust;
  backend_->hold_to(std::move(anchor));
  trust_ = trust;
}

Result<> MonitoredBackend::check_trust(Trust needed, Proof proof) const {
  if (proof == Proof::kWaived || trust() >= needed) return ok();
  const std::lock_guard lock(mutex_);
  return fail(Code::kDenied, fmt::format("backend {}: {}", name_, distrust_));
}

std::string MonitoredBackend::trouble() const {
  const std::lock_guard lock(mutex_);
  return trust_ == Trust::kNone && answers() ? distrust_ : counters_.last_error;
}

template <typename T>
Task<Result<T>> MonitoredBackend::watched(Task<Result<T>> call, bool writes) {
  ++in_flight_;
  Result<T> result = co_await std::move(call);
  --in_flight_;
  const std::lock_guard lock(mutex_);
  ++counters_.requests;
  if (result || result.is(Code::kNotFound)) {
    note_success();
  } else {
    note_failure(result.error(), writes);
  }
  if (!result)
    result.error().message = fmt::format("backend {}: {}", name_, result.error().message);
  co_return result;
}

template <typename T, typename Attempt>
Task<Result<T>> MonitoredBackend::retried(Attempt attempt) {
  for (int tries = 1;; ++tries) {
    const Instant began = runtime_.now();
    Result<T> result = co_await attempt();
    const bool worth_retrying =
        result.is(Code::kUnavailable) && runtime_.now() - began < kQuickFailure;
    if (!worth_retrying || tries == kAttempts || closed_) co_return result;
    co_await runtime_.sleep(backoff(runtime_, tries));
  }
}

Task<Result<Buffer>> MonitoredBackend::get_once(std::string file, std::optional<ByteRange> range,
                                                Proof proof) {
  const Instant began = runtime_.now();
  const Result<> believed = check_trust(Trust::kReading, proof);
  Result<Buffer> result = co_await watched(backend_->get(file, range), false);
  if (!result && !result.is(Code::kNotFound)) co_return result;
  if (!result && proof == Proof::kRequired) {
    FC_CO_TRY(believed);
    probe_soon();  // It may have been wiped.
  }
  const Instant now = runtime_.now();
  const std::uint64_t size = result ? result->size() : 0;
  const std::lock_guard lock(mutex_);
  counters_.bytes_read += size;
  // A request that sat through an outage says nothing of the latency after it.
  if (began >= back_since_) latency_.observe(size, to_ms(now - began), now);
  if (result && !range) remember(file, size);
  co_return result;
}

Task<Result<Buffer>> MonitoredBackend::get(std::string file, Proof proof) {
  co_return co_await retried<Buffer>([&] { return get_once(file, std::nullopt, proof); });
}

Task<Result<>> MonitoredBackend::put_once(std::string file, Bytes contents, Proof proof) {
  FC_CO_TRY(check_trust(Trust::kFull, proof));
  co_return co_await watched(backend_->put(std::move(file), std::move(contents)), true);
}

Task<Result<>> MonitoredBackend::put(std::string file, Bytes contents, Proof proof) {
  FC_CO_TRY(check_trust(Trust::kFull, proof));
  Result<> result = co_await retried<void>([&] { return put_once(file, contents, proof); });
  const std::lock_guard lock(mutex_);
  refuses_writes_until_ = result ? Instant() : runtime_.now() + kWriteRefusal;
  if (result) {
    counters_.bytes_written += contents.size();
    remember(file, contents.size());
  }
  co_return result;
}

Task<Result<>> MonitoredBackend::remove(std::string file, Proof proof) {
  co_return co_await retried<void>([&]() -> Task<Result<>> {
    FC_CO_TRY(check_trust(Trust::kFull, proof));
    co_return co_await watched(backend_->remove(file), true);
  });
}

Task<Result<std::vector<Entry>>> MonitoredBackend::list(std::string prefix, std::string after,
                                                        std::size_t limit, Proof proof) {
  co_return co_await retried<std::vector<Entry>>([&]() -> Task<Result<std::vector<Entry>>> {
    FC_CO_TRY(check_trust(Trust::kReading, proof));
    co_return co_await watched(backend_->list(prefix, after, limit), false);
  });
}

void MonitoredBackend::close() {
  closed_ = true;
  backend_->close();
}

void MonitoredBackend::note_success() {
  failures_in_a_row_ = 0;
  last_success_ = runtime_.now();
  unanswered_since_.reset();
  if (health_.exchange(Health::kUp) == Health::kDown) {
    back_since_ = last_success_;
    log::info("backend is back", {{"backend", name_}});
  }
}

// A backend that refuses writes may be full, and still give and remove files: probes decide.
void MonitoredBackend::note_failure(const Error& error, bool writes) {
  if (closed_) return;
  ++counters_.errors;
  counters_.last_error = error.message;
  if (!writes && ++failures_in_a_row_ >= kFailuresForDown &&
      runtime_.now() - last_success_ >= kFailingForDown) {
    set_down(error.message);
  } else if (health_ == Health::kUp) {
    health_ = Health::kSuspect;
  }
}

void MonitoredBackend::set_down(std::string_view cause) {
  if (health_.exchange(Health::kDown) == Health::kDown) return;
  down_since_ = runtime_.now();
  counters_.last_error = cause;
  log::warn("backend is down", {{"backend", name_}, {"cause", cause}});
}

void MonitoredBackend::remember(const std::string& file, std::uint64_t size) {
  if (size > LatencyModel::kSmallBytes) large_file_ = {file, size};
}

bool MonitoredBackend::refuses_writes() const {
  const std::lock_guard lock(mutex_);
  return runtime_.now() < refuses_writes_until_;
}

Duration MonitoredBackend::down_for() const {
  const std::lock_guard lock(mutex_);
  if (trust_ == Trust::kNone) return runtime_.now() - distrusted_since_;
  return health_ == Health::kDown ? runtime_.now() - down_since_ : Duration::zero();
}

void MonitoredBackend::suspect() {
  const std::lock_guard lock(mutex_);
  if (health_ == Health::kUp) health_ = Health::kSuspect;
}

void MonitoredBackend::probe_soon() {
  const std::lock_guard lock(mutex_);
  wants_probe_ = true;
}

bool MonitoredBackend::measured() const {
  const std::lock_guard lock(mutex_);
  return health_ == Health::kDown || (health_ == Health::kUp && !latency_.warming_up());
}

bool MonitoredBackend::probe_is_due(bool watchful) {
  const std::lock_guard lock(mutex_);
  const Instant now = runtime_.now();
  const Duration usual = from_ms(latency_.late_ms(0));
  if (unanswered_since_ &&
      now - *unanswered_since_ >
          std::max(kSilenceForDown, from_ms(kLateTimesForDown * to_ms(usual)))) {
    set_down("it does not answer");
  }

  const bool urgent = health_ == Health::kSuspect || wants_probe_ || latency_.warming_up() ||
                      (watchful && latency_.surprised());
  Duration gap = watchful ? kReadingProbeGap : kIdleProbeGap;
  if (health_ == Health::kDown) {
    gap = kDownProbeGap;
  } else if (latency_.warming_up() && !unanswered_since_) {
    gap = Duration::zero();
  } else if (urgent) {
    gap = unanswered_since_ ? std::max(kUrgentProbeGap, usual) : kUrgentProbeGap;
  } else if (trust_ != Trust::kNone && now - latency_.last_small_sample() < gap) {
    // Reads have measured it, but only a probe shows who it is.
    gap = kIdleProbeGap;
  }
  if (last_probe_ && now - *last_probe_ < gap) return false;

  last_probe_ = now;
  wants_probe_ = false;
  if (!unanswered_since_) unanswered_since_ = now;
  return true;
}

std::optional<std::string> MonitoredBackend::due_large_probe(
    const std::function<bool(std::uint64_t)>& afford) {
  const std::lock_guard lock(mutex_);
  const Instant now = runtime_.now();
  const Instant last = std::max(last_large_probe_, latency_.last_large_sample());
  if (health() != Health::kUp || !large_file_ || now - last < kLargeProbeGap ||
      !afford(large_file_->size)) {
    return std::nullopt;
  }
  last_large_probe_ = now;
  return large_file_->name;
}

MonitoredBackend::Counters MonitoredBackend::counters() const {
  const std::lock_guard lock(mutex_);
  return counters_;
}

}  // namespace farcache::backend
