#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "base/clock.h"
#include "base/id.h"
#include "base/result.h"
#include "base/task.h"

// The maintenance jobs. All but recovery are safe beside running frontends and each other. A job
// that is interrupted leaves what it has done in place, and the next run does the rest.
namespace farcache::store {

struct Maintenance;

struct JobOptions {
  bool dry_run = false;
  std::uint64_t rate = 0;  // Bytes a second to and from the backends; 0 for no limit.
  bool background = false;
  std::function<void(std::string_view phase, double fraction)> progress;
};

struct Report {
  static constexpr std::size_t kMostProblemsListed = 50;

  std::vector<std::pair<std::string, std::uint64_t>> counts;
  std::vector<std::string> problems;  // The first few.
  std::uint64_t problem_count = 0;

  [[nodiscard]] std::uint64_t count(std::string_view name) const;
  [[nodiscard]] std::string summary() const;
};

// Await it before the first job on a store that was not started.
Task<Result<>> prepare_for_jobs(Maintenance& maintenance);

// Reads and verifies every chunk and record, and notes the damage for repair. It resumes where an
// interrupted run stopped, unless `restart`.
Task<Result<Report>> scrub(Maintenance& maintenance, JobOptions options, bool restart);

// Mends what scrub, reads and writes have noted, most endangered first. With `survey` it first
// lists the backends to find what is missing.
Task<Result<Report>> repair(Maintenance& maintenance, JobOptions options, bool survey);

// Removes what nothing has needed for `grace`.
Task<Result<Report>> collect_garbage(Maintenance& maintenance, JobOptions options, Duration grace);

// Takes a backend out of service and moves everything off it, or puts it back.
Task<Result<Report>> drain(Maintenance& maintenance, JobOptions options, std::string backend);
Task<Result<Report>> cancel_drain(Maintenance& maintenance, JobOptions options,
                                  std::string backend);

// Moves chunks to where the configured placement would put them now.
Task<Result<Report>> rebalance(Maintenance& maintenance, JobOptions options);

struct RecoverOptions {
  std::optional<Id> deployment;  // Needed if the backends hold several.
  bool partial = false;  // Go on even if so many backends are out that changes may be missed.
};
// Fills an empty catalog from the backends.
Task<Result<Report>> recover(Maintenance& maintenance, JobOptions options, RecoverOptions recovery);

}  // namespace farcache::store
