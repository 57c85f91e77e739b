#include "store/maintenance/job.h"

#include <cmath>

#include <fmt/core.h>

#include "store/cluster/heartbeat.h"
#include "store/cluster/keys.h"
#include "store/cluster/prober.h"

namespace farcache::store {
namespace {

constexpr Duration kLockPoll = std::chrono::milliseconds(50);
// Long enough for a backend that hangs to be found down.
constexpr Duration kJobWarmUp = std::chrono::seconds(3);

Error interrupted() { return {Code::kUnavailable, "interrupted; the next run will do the rest"}; }

}  // namespace

std::uint64_t Report::count(std::string_view name) const {
  const auto found = std::ranges::find(counts, name, &decltype(counts)::value_type::first);
  return found == counts.end() ? 0 : found->second;
}

std::string Report::summary() const {
  std::string text;
  for (auto [name, value] : counts) {
    std::ranges::replace(name, '_', ' ');
    if (value > 0) text += fmt::format("{}{}: {}", text.empty() ? "" : ", ", name, value);
  }
  if (text.empty()) text = "nothing to do";
  return problems.empty() ? text : fmt::format("{}; {}", text, problems.front());
}

Job::Job(Maintenance& shared, JobOptions settings, std::span<const std::string_view> counts)
    : maintenance(shared),
      cluster(shared.cluster),
      options(std::move(settings)),
      paced_until_(cluster.runtime.now()) {
  for (const std::string_view name : counts) report.counts.emplace_back(name, 0);
}

void Job::add(std::string_view count, std::uint64_t amount) {
  for (auto& [name, value] : report.counts) value += name == count ? amount : 0;
}

void Job::problem(std::string text) {
  if (std::ranges::count(report.problems, text) > 0) return;
  if (++report.problem_count <= Report::kMostProblemsListed)
    report.problems.push_back(std::move(text));
}

void Job::report_unlisted(const MergedListing& listing) {
  for (const auto& [backend, cause] : listing.failures()) problem(cause);
}

void Job::progress(std::string_view phase, double fraction) const {
  if (options.progress) options.progress(phase, fraction);
}

void Job::progress(std::string_view phase, const Id& reached) const {
  progress(phase, std::ldexp(static_cast<double>(reached.leading_bits()), -64));
}

Task<Result<>> Job::pace(std::uint64_t bytes) {
  if (options.rate > 0) {
    const Instant now = cluster.runtime.now();
    // The time that the work itself took counts, but idle time does not save up.
    paced_until_ = std::max(paced_until_, now - std::chrono::seconds(1)) +
                   from_ms(1e3 * static_cast<double>(bytes) / static_cast<double>(options.rate));
    if (paced_until_ > now) co_await cluster.tasks.pause(paced_until_ - now);
  }
  if (cluster.tasks.stopping()) co_return fail(interrupted());
  co_return ok();
}

std::uint64_t Job::batch_bytes() const {
  const std::uint64_t most = options.background ? 16 * kMiB : 96 * kMiB;
  return options.rate == 0 ? most : std::min(most, options.rate);
}

Task<Result<std::shared_ptr<catalog::Lock>>> Job::wait_for_lock(std::string name) {
  while (true) {
    FC_CO_ASSIGN(std::shared_ptr<catalog::Lock> lock, co_await try_lock(cluster, name));
    if (lock) co_return lock;
    progress("waiting for another job", 0.0);
    co_await cluster.tasks.pause(kLockPoll);
    if (cluster.tasks.stopping()) co_return fail(interrupted());
  }
}

Task<Result<std::shared_ptr<catalog::Lock>>> try_lock(Cluster& cluster, std::string name) {
  FC_CO_ASSIGN(std::unique_ptr<catalog::Lock> lock,
               co_await cluster.ask([&] { return cluster.catalog->cluster().try_lock(name); }));
  if (!lock) co_return nullptr;
  // Letting go may take a round trip, so it happens off the event loop.
  co_return std::shared_ptr<catalog::Lock>(lock.release(), [&cluster](catalog::Lock* held) {
    cluster.runtime.post(Pool::kCatalog, [owned = std::shared_ptr<catalog::Lock>(held)]() mutable {
      owned.reset();
    });
  });
}

Task<Result<>> check_still_held(Cluster& cluster, catalog::Lock& lock) {
  const bool held = co_await cluster.ask([&] { return lock.held(); });
  if (held) co_return ok();
  co_return fail(Code::kUnavailable, "the job's lock was lost with its connection to the catalog");
}

Task<Result<>> check_not_recovering(Cluster& cluster) {
  FC_CO_ASSIGN(const auto recovering, co_await cluster_value(cluster, keys::kRecovering));
  if (!recovering) co_return ok();
  co_return fail(Code::kConflict,
                 "the catalog is only partly recovered; run `farcache recover` again");
}

Task<Result<std::optional<std::string>>> cluster_value(Cluster& cluster, std::string name) {
  FC_CO_ASSIGN(const catalog::TextMap values,
               co_await cluster.ask([&] { return cluster.catalog->cluster().values(name); }));
  const auto found = values.find(name);
  co_return found == values.end() ? std::nullopt : std::optional(found->second);
}

Task<Result<>> set_cluster_value(Cluster& cluster, std::string name,
                                 std::optional<std::string> value) {
  co_return co_await cluster.ask([&] { return cluster.catalog->cluster().set(name, value); });
}

Task<Result<>> all_succeed(std::vector<Task<Result<>>> tasks) {
  const std::vector<Result<>> results = co_await all_of(std::move(tasks));
  for (const Result<>& result : results) FC_CO_TRY(result);
  co_return ok();
}

Task<Result<>> prepare_for_jobs(Maintenance& maintenance) {
  Cluster& cluster = maintenance.cluster;
  const ReadActivity no_reads;
  co_await start_probing(cluster, no_reads, kJobWarmUp);
  co_return co_await learn_from_cluster(cluster, true);
}

}  // namespace farcache::store
