#include "store/maintenance/background.h"

#include "base/log.h"
#include "store/cluster/heartbeat.h"
#include "store/cluster/shared_values.h"
#include "store/cluster/stored_ledger.h"
#include "store/cluster/troubles.h"
#include "store/maintenance/job.h"
#include "store/maintenance/journal.h"

namespace farcache::store {
namespace {

using namespace std::chrono_literals;

constexpr Duration kLongestDueCheck = 1min;
// Listing every backend is billed, so even damage sets it off only this often.
constexpr Duration kSurveyGap = 1h;
// A run that left work undone is tried again after this long, then twice as long, up to six hours.
constexpr Duration kFirstRetry = 5s;
constexpr int kMostRetryDoublings = 12;
constexpr Duration kTidyInterval = 5min;
constexpr Duration kFeedMemory = 10min;

// With `rest`, it need do only what its last run skipped.
using JobBody = Task<Result<Report>> (*)(Maintenance&, JobOptions, bool rest);

std::set<BackendId> long_down(const Maintenance& maintenance) {
  std::set<BackendId> backends;
  for (const Member* member : maintenance.cluster.fleet.members()) {
    if (!member->draining && maintenance.is_long_down(*member)) backends.insert(member->id);
  }
  return backends;
}

// Damage seldom comes alone, so any sign of it has the backends listed.
Task<Result<bool>> shows_damage(Maintenance& maintenance, const Report& repaired) {
  Cluster& cluster = maintenance.cluster;
  FC_CO_ASSIGN(const auto waiting,
               co_await cluster.ask([&] { return cluster.catalog->repairs().totals(); }));
  FC_CO_ASSIGN(const std::set<Id> records, co_await bad_records(cluster));
  co_return repaired.count(Count::kChunksWritten) > 0 || waiting.unreadable_stripes > 0 ||
      !records.empty() || !long_down(maintenance).empty();
}

Task<Result<>> want_survey(Cluster& cluster, JobRuns& runs) {
  if (runs.unfinished_tries > 0) co_return ok();
  runs.unfinished_tries = 1;
  co_return co_await write_runs(cluster, "survey", runs);
}

Task<Result<Report>> repair_in_background(Maintenance& maintenance, JobOptions options,
                                          bool /*rest*/) {
  Cluster& cluster = maintenance.cluster;
  FC_CO_ASSIGN(Report report, co_await repair(maintenance, options, false));
  FC_CO_ASSIGN(const bool damage, co_await shows_damage(maintenance, report));
  FC_CO_ASSIGN(JobRuns surveys, co_await read_runs(cluster, "survey"));
  if (damage) FC_CO_TRY(co_await want_survey(cluster, surveys));
  const WallTime now = cluster.timeline.now();
  const bool too_soon = surveys.tried <= now && now - surveys.tried < kSurveyGap;
  // A survey queues only the chunks of backends that were given up by then.
  const std::set<BackendId> given_up = long_down(maintenance);
  if (surveys.unfinished_tries == 0 || (too_soon && std::ranges::includes(surveys.down, given_up)))
    co_return report;

  if (!too_soon) surveys.down.clear();
  surveys.down.insert(given_up.begin(), given_up.end());
  surveys.tried = now;
  FC_CO_TRY(co_await write_runs(cluster, "survey", surveys));
  FC_CO_ASSIGN(report, co_await repair(maintenance, options, true));
  if (!std::exchange(report.skipped_work, false)) surveys.unfinished_tries = 0;
  FC_CO_TRY(co_await write_runs(cluster, "survey", surveys));
  co_return report;
}

// Scrub notes the chunks that are damaged, but leaves missing copies of records to a survey.
Task<Result<Report>> scrub_in_background(Maintenance& maintenance, JobOptions options, bool rest) {
  FC_CO_ASSIGN(Report report, co_await scrub(maintenance, options,
                                             rest ? ScrubScope::kSkipped : ScrubScope::kResumed));
  if (report.count(Count::kRecordsDamaged) == 0) co_return report;
  JobRuns at_once;
  FC_CO_TRY(co_await want_survey(maintenance.cluster, at_once));
  co_return report;
}

Task<Result<Report>> collect_in_background(Maintenance& maintenance, JobOptions options,
                                           bool /*rest*/) {
  FC_CO_ASSIGN(const bool used, co_await ever_used(maintenance.cluster));
  if (!used) co_return Report();
  co_return co_await collect_garbage(maintenance, std::move(options), maintenance.options.gc_grace);
}

Task<Result<Report>> expire_in_background(Maintenance& maintenance, JobOptions options,
                                          bool /*rest*/) {
  return apply_lifecycle(maintenance, std::move(options), false);
}

template <typename Update>
void update_status(Maintenance& maintenance, const std::string& job, Update update) {
  maintenance.jobs.with([&](auto& jobs) { update(jobs[job]); });
}

void show_result(Maintenance& maintenance, const std::string& job, const Result<Report>& report) {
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

class Scheduler {
 public:
  Scheduler(Maintenance& maintenance, std::string job, Duration interval, JobBody body)
      : maintenance_(maintenance),
        cluster_(maintenance.cluster),
        job_(std::move(job)),
        interval_(interval),
        body_(body) {}

  Task<> keep_running() {
    while (!cluster_.tasks.stopping()) {
      // The heartbeat reports a catalog that is away.
      std::ignore = co_await run_if_due();
      co_await cluster_.tasks.pause(
          std::min(interval_, runs_.unfinished_tries > 0 ? kFirstRetry : kLongestDueCheck));
    }
  }

 private:
  enum class Due { kNothing, kRest, kAll };

  [[nodiscard]] std::set<BackendId> down_now() const {
    std::set<BackendId> down;
    for (const Member* member : cluster_.fleet.members()) {
      if (member->down() && !member->retired) down.insert(member->id);
    }
    return down;
  }

  Task<Result<Due>> find_due() {
    FC_CO_ASSIGN(runs_, co_await read_runs(cluster_, job_));
    const WallTime now = cluster_.timeline.now();
    if (runs_.finished == WallTime()) {
      runs_.finished = now;
      runs_.finished_by_clock = cluster_.runtime.wall_time();
      FC_CO_TRY(co_await write_runs(cluster_, job_, runs_));
    }
    // The timeline counts little of a long pause, so a process asks its clock once.
    const bool due_by_clock = cluster_.runtime.wall_time() - runs_.finished_by_clock >= interval_;
    asks_clock_ &= due_by_clock;
    const bool overdue =
        asks_clock_ || now - runs_.finished >= interval_ || runs_.finished > now + kLongestDueCheck;
    if (runs_.unfinished_tries == 0) co_return overdue ? Due::kAll : Due::kNothing;

    const std::set<BackendId> down = down_now();
    const bool one_is_back = !std::ranges::includes(down, runs_.down);
    const int doublings = std::min(runs_.unfinished_tries - 1, kMostRetryDoublings);
    const Duration backoff = std::min(interval_, kFirstRetry * (1 << doublings));
    if (now - runs_.tried < (one_is_back ? std::min(backoff, kLongestDueCheck) : backoff))
      co_return Due::kNothing;
    if (overdue) co_return Due::kAll;
    co_return runs_.down.empty() || one_is_back ? Due::kRest : Due::kNothing;
  }

  Task<Result<>> run_if_due() {
    FC_CO_ASSIGN(Due due, co_await find_due());
    // The frontend says why, and a catalog that is not the owner is none to judge by.
    if (due == Due::kNothing || !cluster_.ownership.standing()) co_return ok();
    FC_CO_ASSIGN(const HeldLock lock, co_await try_lock(cluster_, "background-" + job_));
    // Another frontend may have just finished it.
    FC_CO_ASSIGN(due, co_await find_due());
    if (!lock || due == Due::kNothing) co_return ok();

    JobOptions options{.rate = maintenance_.options.rate, .background = true};
    options.progress = [this](std::string_view /*phase*/, double fraction) {
      update_status(maintenance_, job_, [&](JobStatus& status) {
        status.running = true;
        status.progress = fraction;
      });
    };
    const Result<Report> report =
        co_await body_(maintenance_, std::move(options), due == Due::kRest);
    show_result(maintenance_, job_, report);
    if (cluster_.tasks.stopping()) co_return ok();

    runs_.tried = cluster_.timeline.now();
    runs_.down = down_now();
    if (report && due == Due::kAll) {
      runs_.finished = runs_.tried;
      runs_.finished_by_clock = cluster_.runtime.wall_time();
      runs_.unfinished_tries = 0;
    }
    runs_.unfinished_tries = report && !report->skipped_work ? 0 : runs_.unfinished_tries + 1;
    co_return co_await write_runs(cluster_, job_, runs_);
  }

  Maintenance& maintenance_;
  Cluster& cluster_;
  const std::string job_;
  const Duration interval_;
  const JobBody body_;
  JobRuns runs_;
  bool asks_clock_ = true;
};

Task<> keep_running(Maintenance& maintenance, std::string job, Duration interval, JobBody body) {
  Scheduler scheduler(maintenance, std::move(job), interval, body);
  co_await scheduler.keep_running();
}

// The verdict on each backend is logged as it is reached.
Task<> log_other_troubles(Maintenance& maintenance) {
  std::set<std::string> logged;
  for (bool running = true; running;) {
    std::set<std::string> present;
    for (const Trouble& trouble : find_troubles(maintenance.cluster)) {
      if (trouble.kind != Trouble::Kind::kMissing && trouble.kind != Trouble::Kind::kUnseen)
        continue;
      present.insert(trouble.text());
      if (logged.contains(trouble.text())) continue;
      log::warn(
          "backend needs attention",
          {{"backend", trouble.subject}, {"cause", trouble.cause}, {"remedy", trouble.remedy}});
    }
    logged = std::move(present);
    running = co_await maintenance.cluster.tasks.pause(kLongestDueCheck);
  }
}

Task<> keep_tidy(Maintenance& maintenance) {
  while (!maintenance.cluster.tasks.stopping()) {
    const WallTime before = maintenance.cluster.timeline.now() - kFeedMemory;
    std::ignore = co_await maintenance.cluster.ask(
        [&] { return maintenance.cluster.catalog->feed().trim(before); });
    std::ignore = co_await prune_heartbeats(maintenance.cluster);
    co_await maintenance.cluster.tasks.pause(kTidyInterval);
  }
}

Task<> warn_of_lost_catalog(Maintenance& maintenance) {
  Cluster& cluster = maintenance.cluster;
  const Result<bool> used = co_await ever_used(cluster);
  if (used.value_or(true)) co_return;
  const Result<OtherDeployments> others = co_await find_other_deployments(maintenance);
  if (!others || others->ids.empty()) co_return;
  cluster.began_empty_beside_another = true;
  log::warn(
      "the catalog is empty but the backends are not; if it was lost, stop and run `farcache "
      "recover`",
      {{"deployment", others->ids.begin()->hex()}});
}

}  // namespace

void start_background_jobs(Maintenance& maintenance, const Executor& executor) {
  const MaintenanceOptions& options = maintenance.options;
  const std::array<std::tuple<std::string, Duration, JobBody>, 4> jobs{{
      {"repair", options.repair_interval, repair_in_background},
      {"scrub", options.scrub_interval, scrub_in_background},
      {"gc", options.gc_interval, collect_in_background},
      {"lifecycle", options.lifecycle_interval, expire_in_background},
  }};
  for (const auto& [name, interval, body] : jobs) {
    if (interval == Duration::zero()) continue;
    maintenance.jobs.with([job = name](auto& statuses) { statuses[job].name = job; });
    maintenance.cluster.tasks.spawn(executor, keep_running(maintenance, name, interval, body));
  }
  maintenance.cluster.tasks.spawn(executor, keep_tidy(maintenance));
  maintenance.cluster.tasks.spawn(executor, log_other_troubles(maintenance));
  maintenance.cluster.tasks.spawn(executor, warn_of_lost_catalog(maintenance));
}

}  // namespace farcache::store
