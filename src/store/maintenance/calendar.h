#pragma once

#include "catalog/expiry.h"
#include "store/cluster/cluster.h"

namespace farcache::store {

enum class Ripeness { kNotYet, kByClockAlone, kHeldBack, kDue };

// Says whether a lifecycle rule's time has come. The clock may be wrong, so the deployment's own
// time must agree.
class Calendar {
 public:
  Calendar(const Cluster& cluster, bool trust_clock)
      : cluster_(cluster), trust_clock_(trust_clock) {}

  // For what began at `date` by the clock, and at `birth` by the deployment's own time.
  [[nodiscard]] Ripeness after_days(int days, WallTime date, WallTime birth) const {
    if (days == 0 || cluster_.runtime.wall_time() < catalog::days_after(date, days))
      return Ripeness::kNotYet;
    const Duration age =
        cluster_.timeline.now() - birth - cluster_.roster.ledger()->leaps_since(birth);
    return trust_clock_ || age >= std::chrono::days(days) ? Ripeness::kDue
                                                          : Ripeness::kByClockAlone;
  }

  // A recovery or a merge may have brought back a version or marker that was removed long ago, and
  // so only then made an object noncurrent. The clock has no say in this.
  [[nodiscard]] bool order_has_stood_for(int days) const {
    const auto ledger = cluster_.roster.ledger();
    return cluster_.timeline.now() - std::max(ledger->recovered, ledger->merged) >=
           std::chrono::days(days);
  }

  [[nodiscard]] Ripeness on(const std::optional<catalog::Moment>& moment) const {
    const catalog::Moment now = cluster_.timeline.moment();
    if (!moment || now.date < moment->date) return Ripeness::kNotYet;
    return trust_clock_ || now.has_reached(*moment) ? Ripeness::kDue : Ripeness::kByClockAlone;
  }

 private:
  const Cluster& cluster_;
  const bool trust_clock_;
};

}  // namespace farcache::store
