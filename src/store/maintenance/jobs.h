#pragma once

#include <functional>
#include <optional>
#include <set>
#include <string>

#include "base/clock.h"
#include "base/id.h"
#include "base/result.h"
#include "base/task.h"
#include "crypto/key.h"
#include "store/maintenance/report.h"

// The maintenance jobs. All but recovery are safe beside running frontends and each other. A job
// that is interrupted leaves what it has done in place, and the next run does the rest.
namespace farcache::store {

struct Maintenance;

struct JobOptions {
  enum class UnknownChanges { kAsk, kMerge, kDiscard };

  bool dry_run = false;
  std::uint64_t rate = 0;  // Bytes a second to and from the backends; 0 for no limit.
  bool background = false;
  // For repair and drain: give up backends even if they may hold the only copy of a change.
  bool accept_loss = false;
  // For repair: what to do if a blank or outdated backend has changes that the catalog lacks.
  UnknownChanges unknown_changes = UnknownChanges::kAsk;
  std::function<void(std::string_view phase, double fraction)> progress;
  // For scrub by hand: list every file and read a sample, and all only where that shows damage. In
  // the background, the settings say which backends are treated so.
  bool sample = false;
};

// Finds out who the backends of a store that was not started are, and keeps probing them. Each job
// does so itself.
Task<Result<>> prepare_for_jobs(Maintenance& maintenance);

struct OtherDeployments {
  std::set<Id> ids;
  bool catalog_is_empty = false;  // So one of them may be this one, whose catalog was lost.
};
// Those that have files on these backends. Fails with kConflict if a recovery has not finished.
Task<Result<OtherDeployments>> find_other_deployments(Maintenance& maintenance);

enum class ScrubScope {
  kResumed,  // From where an interrupted run stopped.
  kRestarted,
  kSkipped,  // Only what the last run in the background could not reach.
};
// Reads and verifies every chunk and record, and notes the damage for repair.
Task<Result<Report>> scrub(Maintenance& maintenance, JobOptions options, ScrubScope scope);

// Mends what scrub, reads and writes have noted, most endangered first. With `survey` it first
// lists the backends to find what is missing, and unless it runs in the background, takes back
// those that are blank or outdated.
Task<Result<Report>> repair(Maintenance& maintenance, JobOptions options, bool survey);

// Removes what nothing has needed for `grace`.
Task<Result<Report>> collect_garbage(Maintenance& maintenance, JobOptions options, Duration grace);

// Takes a backend out of service and moves everything off it, or puts it back.
Task<Result<Report>> drain(Maintenance& maintenance, JobOptions options, std::string backend);
Task<Result<Report>> cancel_drain(Maintenance& maintenance, JobOptions options,
                                  std::string backend);

// Moves chunks to where the configured placement would put them now.
Task<Result<Report>> rebalance(Maintenance& maintenance, JobOptions options);

// Stores again what does not have the configured code or encryption. gc removes what it replaces.
Task<Result<Report>> rewrite(Maintenance& maintenance, JobOptions options);

// Deletes what the buckets' lifecycle rules say is due, by the clock and by the deployment's own
// time. With `trust_clock` the clock is enough, except to end a lock.
Task<Result<Report>> apply_lifecycle(Maintenance& maintenance, JobOptions options,
                                     bool trust_clock);

struct KeyChange {
  std::optional<crypto::Key> add;
  std::string remove;  // A fingerprint; if that is the configured key's, `add` takes its place.
};
// Changes which keys open the store. It touches no chunk or record.
Task<Result<Report>> rekey(Maintenance& maintenance, JobOptions options, KeyChange change);

struct RecoverOptions {
  std::optional<Id> deployment;  // Needed if the backends hold several.
  bool partial = false;  // Go on even if so many backends are out that changes may be missed.
  bool drill = false;    // Leave the backends alone, and make a catalog that can only be read.
  bool stopped = false;  // Go on even if the backends are too full to ask for a running frontend.
};
// Fills a catalog from the backends, or brings it up to date with them, and makes it their owner.
// It must be the first job of a store that was not started.
Task<Result<Report>> recover(Maintenance& maintenance, JobOptions options, RecoverOptions recovery);

}  // namespace farcache::store
