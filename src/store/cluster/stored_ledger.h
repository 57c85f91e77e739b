#pragma once

#include "store/cluster/cluster.h"

// What the catalog holds of the deployment as a whole: its id and its ledger.
namespace farcache::store {

struct Founding {
  Id deployment;
  Ledger ledger;
  catalog::Cluster::Time time;
};
// Reads them, and makes them for a catalog that is new or of format version 1. Call it before the
// configured backends are registered. Blocks.
Result<Founding> found_deployment(Runtime& runtime, catalog::Catalog& catalog,
                                  const std::vector<NamedBackend>& backends, int parity);

// Whether the catalog has ever had a bucket.
Task<Result<bool>> ever_used(Cluster& cluster);

// The catalog's ledger, which the roster then has too.
Task<Result<Ledger>> read_ledger(Cluster& cluster);

// The catalog's ledger, which nobody else can change while this lives.
class Amendment {
 public:
  static Task<Result<Amendment>> begin(Cluster& cluster);
  Task<Result<>> save();
  // For calls that may outlive it.
  [[nodiscard]] std::weak_ptr<catalog::Lock> lock() const { return lock_; }

  Cluster* cluster = nullptr;
  Ledger ledger;
  Instant marks_read;  // When check_marks() began.

 private:
  HeldLock lock_;
};

// The deployment that the catalog is being filled with, until that has finished.
Task<Result<std::optional<Id>>> recovery_under_way(Cluster& cluster);
Task<Result<>> check_not_recovering(Cluster& cluster);
// The ledger that the catalog had before the first try.
Task<Result<Ledger>> ledger_before_recovery(Cluster& cluster, Ledger present);
Task<Result<>> begin_recovery(Cluster& cluster);
Task<Result<>> end_recovery(Cluster& cluster);

}  // namespace farcache::store
