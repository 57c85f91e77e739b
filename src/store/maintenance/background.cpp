#include "store/maintenance/background.h"

#include "base/log.h"
#include "store/cluster/heartbeat.h"
#include "store/cluster/keys.h"
#include "store/maintenance/job.h"

namespace farcache::store {
namespace {

using namespace std::chrono_literals;

constexpr Duration kLongestDueCheck = 1min;
// Listing every backend is billed, so even damage sets it off only this often.
constexpr Duration kSurveyGap = 1h;
constexpr Duration kTidyInterval = 5min;
constexpr Duration kFeedMemory = 10min;

using JobBody = Task<Result<Report>> (*)(Maintenance&, JobOptions);

// When it last ran on any frontend. The first call gives, and records, `at_first`.
Task<Result<WallTime>> last_run(Maintenance& maintenance, std::string job, WallTime at_first) {
  FC_CO_ASSIGN(auto stored, co_await cluster_value(maintenance.cluster, keys::kLastRun + job));
  if (!stored) {
    FC_CO_ASSIGN(stored, co_await maintenance.cluster.ask([&] {
      return maintenance.cluster.catalog->cluster().set_once(keys::kLastRun + job,
                                                             std::to_string(to_unix_us(at_first)));
    }));
  }
  co_return from_unix_us(parse_integer<std::int64_t>(*stored).value_or(0));
}

Task<Result<>> note_run(Maintenance& maintenance, std::string job) {
  return set_cluster_value(maintenance.cluster, keys::kLastRun + job,
                           std::to_string(to_unix_us(maintenance.cluster.runtime.wall_time())));
}

// Damage seldom comes alone, so any sign of it has the backends listed.
Task<Result<Report>> repair_in_background(Maintenance& maintenance, JobOptions options) {
  FC_CO_ASSIGN(Report report, co_await repair(maintenance, options, false));
  FC_CO_ASSIGN(const auto waiting, co_await maintenance.cluster.ask([&] {
    return maintenance.cluster.catalog->repairs().totals();
  }));
  FC_CO_ASSIGN(const auto bad_records, co_await maintenance.cluster.ask([&] {
    return maintenance.cluster.catalog->cluster().values(keys::kBadRecord);
  }));
  const bool long_down =
      std::ranges::any_of(maintenance.cluster.fleet.members(), [&](const Member* member) {
        return member->down() && !member->draining &&
               member->backend.down_for() >= maintenance.options.rebuild_after;
      });
  if (report.count("chunks_written") == 0 && waiting.unreadable_stripes == 0 &&
      bad_records.empty() && !long_down)
    co_return report;

  const WallTime never;
  FC_CO_ASSIGN(const WallTime surveyed, co_await last_run(maintenance, "survey", never));
  if (maintenance.cluster.runtime.wall_time() - surveyed < kSurveyGap) co_return report;
  FC_CO_TRY(co_await note_run(maintenance, "survey"));
  co_return co_await repair(maintenance, options, true);
}

// Scrub notes the chunks that are damaged, but leaves missing copies of records to a survey.
Task<Result<Report>> scrub_in_background(Maintenance& maintenance, JobOptions options) {
  FC_CO_ASSIGN(Report report, co_await scrub(maintenance, options, false));
  if (report.count("records_damaged") > 0 &&
      maintenance.options.repair_interval > Duration::zero()) {
    FC_CO_TRY(co_await repair(maintenance, options, true));
  }
  co_return report;
}

Task<Result<Report>> collect_in_background(Maintenance& maintenance, JobOptions options) {
  FC_CO_ASSIGN(const bool used, co_await maintenance.cluster.ask([&] {
    return maintenance.cluster.catalog->cluster().ever_used();
  }));
  if (!used) co_return Report();
  co_return co_await collect_garbage(maintenance, std::move(options), maintenance.options.gc_grace);
}

template <typename Update>
void update_status(Maintenance& maintenance, const std::string& job, Update update) {
  maintenance.jobs.with([&](auto& jobs) { update(jobs[job]); });
}

void announce(Maintenance& maintenance, const std::string& job, const Result<Report>& report) {
  const std::string result = report ? report->summary() : report.error().message;
  bool is_news = false;
  update_status(maintenance, job, [&](JobStatus& status) {
    is_news = status.last_result != result;
    status = {.name = job,
              .last_finished = maintenance.cluster.runtime.wall_time(),
              .last_result = result};
  });
  if (!is_news || maintenance.cluster.tasks.stopping() || result == Report().summary()) return;
  const bool fine = report && report->problem_count == 0;
  log::write(fine ? log::Level::kInfo : log::Level::kWarn, "background job finished",
             {{"job", job}, {"result", result}});
}

Task<Result<bool>> is_due(Maintenance& maintenance, std::string job, Duration interval) {
  const WallTime now = maintenance.cluster.runtime.wall_time();
  FC_CO_ASSIGN(const WallTime last, co_await last_run(maintenance, std::move(job), now));
  co_return now - last >= interval;
}

Task<Result<>> run_if_due(Maintenance& maintenance, std::string job, Duration interval,
                          JobBody body) {
  FC_CO_ASSIGN(bool due, co_await is_due(maintenance, job, interval));
  if (!due) co_return ok();
  FC_CO_ASSIGN(const auto lock, co_await try_lock(maintenance.cluster, "background-" + job));
  // Another frontend may have just finished it.
  FC_CO_ASSIGN(due, co_await is_due(maintenance, job, interval));
  if (!lock || !due) co_return ok();

  JobOptions options{.rate = maintenance.options.rate, .background = true};
  options.progress = [&](std::string_view /*phase*/, double fraction) {
    update_status(maintenance, job, [&](JobStatus& status) {
      status.running = true;
      status.progress = fraction;
    });
  };
  const Result<Report> report = co_await body(maintenance, std::move(options));
  announce(maintenance, job, report);
  if (maintenance.cluster.tasks.stopping()) co_return ok();
  co_return co_await note_run(maintenance, job);
}

Task<> keep_running(Maintenance& maintenance, std::string job, Duration interval, JobBody body) {
  while (!maintenance.cluster.tasks.stopping()) {
    // The heartbeat reports a catalog that is away.
    std::ignore = co_await run_if_due(maintenance, job, interval, body);
    co_await maintenance.cluster.tasks.pause(std::min(interval, kLongestDueCheck));
  }
}

Task<> keep_tidy(Maintenance& maintenance) {
  while (!maintenance.cluster.tasks.stopping()) {
    const WallTime before = maintenance.cluster.runtime.wall_time() - kFeedMemory;
    std::ignore = co_await maintenance.cluster.ask(
        [&] { return maintenance.cluster.catalog->feed().trim(before); });
    std::ignore = co_await prune_heartbeats(maintenance.cluster);
    co_await maintenance.cluster.tasks.pause(kTidyInterval);
  }
}

Task<> warn_of_lost_catalog(Maintenance& maintenance) {
  const Result<bool> used = co_await maintenance.cluster.ask(
      [&] { return maintenance.cluster.catalog->cluster().ever_used(); });
  if (!used || *used) co_return;
  std::set<Id> others = co_await find_deployments(maintenance.cluster);
  others.erase(maintenance.cluster.deployment);
  if (others.empty()) co_return;
  log::warn(
      "the catalog is empty but the backends are not; if it was lost, stop and run `farcache "
      "recover`",
      {{"deployment_on_backends", others.begin()->hex()}});
}

}  // namespace

void start_background_jobs(Maintenance& maintenance, const Executor& executor) {
  const MaintenanceOptions& options = maintenance.options;
  const std::array<std::tuple<std::string, Duration, JobBody>, 3> jobs{{
      {"repair", options.repair_interval, repair_in_background},
      {"scrub", options.scrub_interval, scrub_in_background},
      {"gc", options.gc_interval, collect_in_background},
  }};
  for (const auto& [name, interval, body] : jobs) {
    if (interval == Duration::zero()) continue;
    maintenance.jobs.with([job = name](auto& statuses) { statuses[job].name = job; });
    maintenance.cluster.tasks.spawn(executor, keep_running(maintenance, name, interval, body));
  }
  maintenance.cluster.tasks.spawn(executor, keep_tidy(maintenance));
  maintenance.cluster.tasks.spawn(executor, warn_of_lost_catalog(maintenance));
}

}  // namespace farcache::store
