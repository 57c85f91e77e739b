#pragma once

#include <map>
#include <string>
#include <vector>

#include "simulation/client.h"

namespace farcache::store::sim {

// What each key may hold. A read must not give a version that was refused, or that had ended before
// another began which was acknowledged before the read began.
class Model {
 public:
  enum class Fate { kUnknown, kAcknowledged, kRefused };
  using Moment = std::uint64_t;

  Moment now() { return ++moment_; }

  // Returns the version's number, which is its ETag. It has no contents if it is a deletion.
  std::size_t begin(const std::string& key, std::optional<std::string> contents,
                    std::size_t catalog) {
    versions_of(key).push_back({std::move(contents), catalog, now()});
    return versions_of(key).size() - 1;
  }
  void end(const std::string& key, std::size_t number, Fate fate) {
    versions_of(key).at(number).ended = now();
    versions_of(key).at(number).fate = fate;
  }

  const std::string& contents(const catalog::Object& object) {
    return *versions_of(object.key).at(std::stoul(object.etag)).contents;
  }

  // What is wrong with a read that began at `began`; empty if nothing. With 0, any age will do.
  std::string judge(const std::string& key, Moment began, const Result<Got>& got) {
    const std::vector<Version>& versions = versions_of(key);
    const auto may_show = [&](const Version& version) {
      return version.fate != Fate::kRefused &&
             std::ranges::none_of(versions, [&](const Version& other) {
               return other.fate == Fate::kAcknowledged && other.ended < began &&
                      version.precedes(other);
             });
    };
    if (got.is(Code::kNoSuchKey)) {
      const auto explains = [&](const Version& version) {
        return !version.contents && may_show(version);
      };
      return std::ranges::any_of(versions, explains) ? "" : key + " is lost";
    }
    if (!got) return key + " cannot be read: " + got.error().message;
    const Version& version = versions.at(std::stoul(got->object->etag));
    if (version.fate == Fate::kRefused) return key + " shows a write that was refused";
    if (!may_show(version)) return key + " went back to version " + got->object->etag;
    const bool same =
        version.contents->size() == got->object->size &&
        version.contents->compare(got->range.offset, got->range.length, got->bytes) == 0;
    if (got->object->attributes.headers.empty()) return key + " has lost its metadata";
    return same ? "" : key + " gave wrong bytes";
  }

 private:
  struct Version {
    // One that failed may take effect later, when its catalog and another are merged.
    [[nodiscard]] bool precedes(const Version& other) const {
      return ended < other.began && (fate == Fate::kAcknowledged || catalog == other.catalog);
    }

    std::optional<std::string> contents;
    std::size_t catalog = 0;
    Moment began = 0;
    Moment ended = std::numeric_limits<Moment>::max();
    Fate fate = Fate::kUnknown;
  };

  std::vector<Version>& versions_of(const std::string& key) {
    return versions_.try_emplace(key, 1, Version{.ended = 0, .fate = Fate::kAcknowledged})
        .first->second;
  }

  std::map<std::string, std::vector<Version>> versions_;
  Moment moment_ = 0;
};

}  // namespace farcache::store::sim
