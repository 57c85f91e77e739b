#pragma once

#include <deque>

#include "faults/model.h"

namespace farcache::store::sim {

inline const std::string kVault = "vault";
// Its rules expire the current and the noncurrent versions of this key after so many days.
inline const std::string kExpiringKey = "brief";
inline constexpr int kExpiryDays = 30;

// Which versions the keys of kVault may have, in what order and under which locks.
class VersionModel {
 public:
  using Fate = Model::Fate;

  struct Attempt {
    [[nodiscard]] bool may_count() const { return fate != Fate::kRefused; }
    [[nodiscard]] bool surely_before(const Attempt& other) const {
      return fate == Fate::kAcknowledged && ended < other.began;
    }

    Instant began;
    Instant ended = Instant::max();
    Fate fate = Fate::kUnknown;
  };
  struct Retention : Attempt {
    catalog::Protection asked;
    Instant ends;  // By the true time.
  };
  struct Hold : Attempt {
    bool on = false;
  };
  struct Removal : Attempt {
    bool bypass = false;
  };
  struct Version {
    // From before `attempt` began until it ended, whatever else may have happened.
    [[nodiscard]] bool surely_locked(const Attempt& attempt, bool bypass) const;

    std::string key;
    std::optional<std::string> contents;  // Nothing for a delete marker.
    Attempt write;
    std::optional<catalog::VersionId> id;  // Once its write has been answered.
    std::deque<Retention> retentions;
    std::deque<Hold> holds;
    std::deque<Removal> removals;
  };

  // The place of each is its ETag.
  std::deque<Version> versions;

  [[nodiscard]] bool may_be_gone(const Version& version, Instant now) const;
  // Each says what is wrong, if anything is.
  [[nodiscard]] std::string judge_listing(const std::vector<catalog::VersionSummary>& listed,
                                          Instant now) const;
  [[nodiscard]] std::string judge_bytes(const Got& got) const;
  [[nodiscard]] std::string judge_lock(const catalog::Object& object, Instant now) const;

 private:
  [[nodiscard]] const Version* identify(const catalog::VersionSummary& entry) const;
  [[nodiscard]] bool must_be_gone(const Version& version) const;
  [[nodiscard]] bool may_have_expired(const Version& version, Instant now) const;
  [[nodiscard]] bool explains_marker(const std::string& key, Instant now) const;
};

}  // namespace farcache::store::sim
