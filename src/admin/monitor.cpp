#include "admin/monitor.h"

namespace farcache::admin {
namespace {

constexpr Duration kSampleInterval = std::chrono::seconds(1);
constexpr Duration kCatalogPatience = std::chrono::seconds(1);
constexpr Duration kCensusPatience = std::chrono::milliseconds(200);
constexpr Duration kCatalogPoll = std::chrono::milliseconds(5);
constexpr std::size_t kHotObjects = 10;

}  // namespace

Monitor::Monitor(Runtime& runtime, store::Store& store, Profile profile)
    : runtime_(runtime),
      store_(store),
      profile_(std::move(profile)),
      started_(runtime.wall_time()),
      tasks_(runtime),
      histories_{History(std::chrono::minutes(5)), History(std::chrono::hours(1)),
                 History(std::chrono::days(1))} {}

void Monitor::start(const Executor& executor) { tasks_.spawn(executor, keep_sampling()); }

Task<> Monitor::stop() {
  tasks_.stop();
  return tasks_.join();
}

Task<> Monitor::keep_sampling() {
  for (bool running = true; running;) {
    sample();
    running = co_await tasks_.pause(kSampleInterval);
  }
}

void Monitor::sample() {
  const store::ReadCounters reads = store_.status().reads;
  const std::lock_guard lock(mutex_);
  for (History& history : histories_) history.add(runtime_.wall_time(), reads);
}

void Monitor::record(const api::RequestRecord& request) {
  requests_.record(request);
  request_log_.record(request);
  access_log_.record(request);
}

Task<Monitor::CatalogView> Monitor::read_catalog() {
  CatalogView view;
  view.degraded = co_await store_.degraded();
  if (!view.degraded || !profile_.public_access) co_return view;
  Result<std::vector<catalog::Bucket>> buckets = co_await store_.list_buckets();
  if (buckets) view.buckets = std::move(*buckets);
  co_return view;
}

Future<Monitor::CatalogView> Monitor::view_catalog(const Executor& executor) {
  const std::lock_guard lock(mutex_);
  if (!viewing_ || viewing_->ready()) viewing_ = tasks_.start(executor, read_catalog());
  return *viewing_;
}

Task<Snapshot> Monitor::snapshot() {
  const Executor executor = co_await this_executor;
  const Future<CatalogView> view = view_catalog(executor);
  const Instant deadline = runtime_.now() + kCatalogPatience;
  while (!view.ready() && runtime_.now() < deadline) co_await runtime_.sleep(kCatalogPoll);

  Snapshot snapshot{.profile = profile_, .started = started_};
  snapshot.census = co_await store_.census(std::min(kCensusPatience, deadline - runtime_.now()));
  if (view.ready()) {
    const CatalogView& seen = view.value();
    if (seen.degraded) snapshot.degraded = *seen.degraded;
    if (seen.buckets) snapshot.exposures = api::list_exposures(*seen.buckets, snapshot.census);
  }
  snapshot.operations = requests_.totals();
  snapshot.lost_access_log_lines = access_log_.lost_lines();
  // Copied first, so that it holds nothing later than the counters below.
  History recent = histories().front();
  snapshot.now = runtime_.wall_time();
  snapshot.store = store_.status();
  recent.add(snapshot.now, snapshot.store.reads);
  snapshot.recent = recent.whole();
  co_return snapshot;
}

std::vector<History> Monitor::histories() const {
  const std::lock_guard lock(mutex_);
  return histories_;
}

std::vector<store::HotObject> Monitor::hottest() const { return store_.hottest(kHotObjects); }

}  // namespace farcache::admin
