#pragma once

#include "base/clock.h"
#include "base/result.h"

// Object locks.
namespace farcache::catalog {

// A time by two clocks. `watched` runs only while a process of the deployment does, and takes no
// wall clock's word for anything, so a date that comes too soon does not bring a moment about.
struct Moment {
  WallTime date;
  Duration watched{};

  // When it will be `later`, if nothing stands still.
  [[nodiscard]] Moment on(WallTime later) const { return {later, watched + (later - date)}; }
  [[nodiscard]] bool has_reached(const Moment& other) const {
    return date >= other.date && watched >= other.watched;
  }
  bool operator==(const Moment&) const = default;
};

// These numbers are stored.
enum class RetentionMode { kNone, kGovernance, kCompliance };
enum class LegalHold { kUnset, kOff, kOn };

struct Protection {
  RetentionMode mode = RetentionMode::kNone;
  Moment until;
  LegalHold hold = LegalHold::kUnset;

  [[nodiscard]] bool is_set() const { return *this != Protection(); }
  [[nodiscard]] bool retains(const Moment& now) const {
    return mode != RetentionMode::kNone && !now.has_reached(until);
  }
  // Nobody can end this one early.
  [[nodiscard]] bool binds_all(const Moment& now) const {
    return mode == RetentionMode::kCompliance && retains(now);
  }
  [[nodiscard]] bool locks(const Moment& now) const {
    return hold == LegalHold::kOn || retains(now);
  }
  bool operator==(const Protection&) const = default;
};

// A bucket's, for versions that are written without their own.
struct DefaultRetention {
  RetentionMode mode = RetentionMode::kNone;
  int count = 0;
  bool in_years = false;  // Else in days.

  [[nodiscard]] WallTime end_from(WallTime start) const;
  bool operator==(const DefaultRetention&) const = default;
};

// kLocked unless the version may be removed.
Result<> check_removal(const Protection& held, const Moment& now, bool bypass_governance);

// What a version has once `wanted` replaces `held`. kLocked if that would cut its retention short.
Result<Protection> replace_protection(const Protection& held, Protection wanted, const Moment& now,
                                      bool bypass_governance);

}  // namespace farcache::catalog
