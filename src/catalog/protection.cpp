#include "catalog/protection.h"

#include <fmt/core.h>

#include "base/units.h"

namespace farcache::catalog {
namespace {

Result<> check_retention_ends(const Protection& held, const Moment& now, bool bypass_governance) {
  const bool governed = held.mode == RetentionMode::kGovernance;
  if (!held.retains(now) || (governed && bypass_governance)) return ok();
  const Duration left = std::max(held.until.date - now.date, held.until.watched - now.watched);
  std::string text = fmt::format("the version is under {} retention for another {}",
                                 governed ? "governance" : "compliance",
                                 format_duration(std::chrono::ceil<std::chrono::seconds>(left)));
  if (now.date >= held.until.date) {
    text +=
        ", although this machine's clock is past its date: only time in which farcache ran "
        "counts";
  }
  if (governed) {
    text +=
        "; to override that, send x-amz-bypass-governance-retention with a key that has "
        "bypass_governance";
  }
  return fail(Code::kLocked, std::move(text));
}

}  // namespace

WallTime DefaultRetention::end_from(WallTime start) const {
  namespace chrono = std::chrono;
  if (!in_years) return start + chrono::days(count);
  const auto day = chrono::floor<chrono::days>(start);
  // A 29 February that the year lacks becomes 1 March.
  return chrono::sys_days(chrono::year_month_day(day) + chrono::years(count)) + (start - day);
}

Result<> check_removal(const Protection& held, const Moment& now, bool bypass_governance) {
  if (held.hold == LegalHold::kOn) return fail(Code::kLocked, "the version is under a legal hold");
  return check_retention_ends(held, now, bypass_governance);
}

Result<Protection> replace_protection(const Protection& held, Protection wanted, const Moment& now,
                                      bool bypass_governance) {
  if (wanted.mode != held.mode || wanted.until.date < held.until.date) {
    FC_TRY(check_retention_ends(held, now, bypass_governance));
  } else {
    // A later date that was worked out by a clock that is ahead must not end it sooner.
    wanted.until.watched = std::max(wanted.until.watched, held.until.watched);
  }
  return wanted;
}

}  // namespace farcache::catalog
