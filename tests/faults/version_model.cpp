#include "faults/version_model.h"

#include <fmt/core.h>

namespace farcache::store::sim {
namespace {

// A wrong clock may age a version by some hours at each start.
constexpr Duration kLeastExpiringAge = std::chrono::days(kExpiryDays / 2);

std::string name_of(const VersionModel::Version& version) {
  return fmt::format("{} {} of {}", version.contents ? "version" : "marker",
                     version.id ? version.id->hex() : "without an id", version.key);
}

bool may_be_null(const VersionModel::Version& version) {
  return version.write.may_count() &&
         version.id.value_or(catalog::VersionId()) == catalog::VersionId();
}

// An acknowledged hold, which every attempt to lift it precedes or comes after `attempt`.
bool surely_held(const VersionModel::Version& version, const VersionModel::Attempt& attempt) {
  return std::ranges::any_of(version.holds, [&](const VersionModel::Hold& hold) {
    return hold.on && hold.surely_before(attempt) &&
           std::ranges::all_of(version.holds, [&](const VersionModel::Hold& other) {
             return other.on || !other.may_count() || other.surely_before(hold) ||
                    other.began > attempt.ended;
           });
  });
}

}  // namespace

bool VersionModel::Version::surely_locked(const Attempt& attempt, bool bypass) const {
  const auto binds = [&](const Retention& retention) {
    return retention.surely_before(attempt) && retention.ends > attempt.ended &&
           (!bypass || retention.asked.mode == catalog::RetentionMode::kCompliance);
  };
  return std::ranges::any_of(retentions, binds) || surely_held(*this, attempt);
}

bool VersionModel::may_have_expired(const Version& version, Instant now) const {
  const Attempt expiry{version.write.began + kLeastExpiringAge, now};
  if (version.key != kExpiringKey || expiry.began > now || version.surely_locked(expiry, false))
    return false;
  // Or it was current, and got a delete marker first.
  if (!version.contents || version.id == catalog::VersionId() ||
      expiry.began + kLeastExpiringAge <= now)
    return true;
  return std::ranges::any_of(versions, [&](const Version& other) {
    return other.key == version.key && &other != &version && other.write.may_count() &&
           !other.write.surely_before(version.write) &&
           other.write.began + kLeastExpiringAge <= now;
  });
}

bool VersionModel::may_be_gone(const Version& version, Instant now) const {
  const auto may_remove = [&](const Removal& removal) {
    return removal.may_count() && !removal.surely_before(version.write) &&
           !version.surely_locked(removal, removal.bypass);
  };
  const auto may_replace = [&](const Version& other) {
    return other.key == version.key && &other != &version && may_be_null(other) &&
           !other.write.surely_before(version.write) && !version.surely_locked(other.write, false);
  };
  // Whoever removes the `null` version takes whichever is there.
  const auto may_remove_as_its_own = [&](const Version& other) {
    return other.key == version.key && other.id == version.id &&
           std::ranges::any_of(other.removals, may_remove);
  };
  return version.write.fate != Fate::kAcknowledged ||
         std::ranges::any_of(versions, may_remove_as_its_own) ||
         (may_be_null(version) && std::ranges::any_of(versions, may_replace)) ||
         may_have_expired(version, now);
}

bool VersionModel::must_be_gone(const Version& version) const {
  if (!version.write.may_count()) return true;
  const auto ends_it = [&](const Attempt& later) {
    return later.fate == Fate::kAcknowledged && version.write.surely_before(later);
  };

  return std::ranges::any_of(versions, [&](const Version& other) {
    return version.id && other.key == version.key && other.id == version.id &&
           (ends_it(other.write) || std::ranges::any_of(other.removals, ends_it));
  });
}

// Null for a marker that it cannot tell from others.
const VersionModel::Version* VersionModel::identify(const catalog::VersionSummary& entry) const {
  if (!entry.version.is_marker) return &versions.at(std::stoul(entry.etag));
  const auto found = std::ranges::find_if(versions, [&](const Version& version) {
    return version.key == entry.key && version.id == entry.version.id();
  });
  return found == versions.end() || !entry.version.named ? nullptr : &*found;
}

bool VersionModel::explains_marker(const std::string& key, Instant now) const {
  return std::ranges::any_of(versions, [&](const Version& version) {
    const bool may_expire = key == kExpiringKey && version.write.began + kLeastExpiringAge <= now;
    return version.key == key && (may_expire || (!version.contents && may_be_null(version)));
  });
}

std::string VersionModel::judge_listing(const std::vector<catalog::VersionSummary>& listed,
                                        Instant now) const {
  std::vector<const Version*> seen;
  std::set<std::string> with_null_marker;
  for (std::size_t i = 0; i < listed.size(); ++i) {
    const catalog::VersionSummary& entry = listed[i];
    if (entry.is_latest != (i == 0 || listed[i - 1].key != entry.key))
      return entry.key + " has the wrong current version";
    const Version* const version = identify(entry);
    if (version == nullptr) {
      if (!explains_marker(entry.key, now))
        return entry.key + " has a delete marker that nobody made";
      if (!entry.version.named) with_null_marker.insert(entry.key);
      continue;
    }
    if (version->key != entry.key || version->id.value_or(entry.version.id()) != entry.version.id())
      return name_of(*version) + " has another key or id";
    if (must_be_gone(*version)) return name_of(*version) + " was refused or removed, and is there";
    for (const Version* newer : seen) {
      if (newer->key == version->key && version->write.fate == Fate::kAcknowledged &&
          newer->write.surely_before(version->write))
        return name_of(*version) + " is below " + name_of(*newer) + ", which is older";
    }
    seen.push_back(version);
  }
  for (const Version& version : versions) {
    const bool is_null_marker =
        !version.contents && may_be_null(version) && with_null_marker.contains(version.key);
    if (std::ranges::count(seen, &version) == 0 && !is_null_marker && !may_be_gone(version, now))
      return name_of(version) + " is lost";
  }
  return "";
}

std::string VersionModel::judge_bytes(const Got& got) const {
  const Version& version = versions.at(std::stoul(got.object->etag));
  const catalog::VersionId id = got.object->version.id();
  return version.contents == got.bytes && version.id.value_or(id) == id
             ? ""
             : name_of(version) + " gave wrong bytes";
}

std::string VersionModel::judge_lock(const catalog::Object& object, Instant now) const {
  const Version& version = versions.at(std::stoul(object.etag));
  for (const Retention& retention : version.retentions) {
    if (retention.fate == Fate::kAcknowledged && retention.ends > now &&
        (object.protection.mode != retention.asked.mode ||
         object.protection.until.date < retention.asked.until.date)) {
      return name_of(version) + " has lost its retention";
    }
  }
  const bool lost_hold =
      surely_held(version, {now, now}) && object.protection.hold != catalog::LegalHold::kOn;
  return lost_hold ? name_of(version) + " has lost its legal hold" : "";
}

}  // namespace farcache::store::sim
