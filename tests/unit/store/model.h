#pragma once

#include <map>
#include <string>
#include <vector>

#include "unit/store/client.h"

namespace farcache::store::sim {

// What each key may hold. A key has one writer, so its versions are in order: a read must give the
// last one that was acknowledged before it began, or a later one that was not refused.
class Model {
 public:
  enum class Fate { kUnknown, kAcknowledged, kRefused };
  struct Version {
    std::optional<std::string> contents;  // Nothing for a deletion.
    Fate fate = Fate::kUnknown;
  };

  // Returns the version's ETag.
  std::string begin(const std::string& key, std::optional<std::string> contents) {
    versions_of(key).push_back({std::move(contents)});
    return std::to_string(versions_of(key).size() - 1);
  }
  void end(const std::string& key, Fate fate) { versions_of(key).back().fate = fate; }

  std::size_t last_acknowledged(const std::string& key) {
    std::size_t number = versions_of(key).size() - 1;
    while (versions_of(key)[number].fate != Fate::kAcknowledged) --number;
    return number;
  }
  const std::string& contents(const catalog::Object& object) {
    return *versions_of(object.key).at(std::stoul(object.etag)).contents;
  }

  // What is wrong with a read that began when `floor` was the last acknowledged; empty if nothing.
  std::string judge(const std::string& key, std::size_t floor, const Result<Got>& got) {
    const std::vector<Version>& versions = versions_of(key);
    if (got.is(Code::kNoSuchKey)) {
      const bool deleted =
          std::any_of(versions.begin() + static_cast<std::ptrdiff_t>(floor), versions.end(),
                      [](const Version& version) { return !version.contents; });
      return deleted ? "" : key + " is lost";
    }
    if (!got) return key + " cannot be read: " + got.error().message;
    const std::size_t number = std::stoul(got->object->etag);
    if (number < floor) return key + " went back to version " + got->object->etag;
    if (versions.at(number).fate == Fate::kRefused) return key + " shows a write that was refused";
    const std::string& whole = contents(*got->object);
    const bool same = whole.size() == got->object->size &&
                      whole.compare(got->range.offset, got->range.length, got->bytes) == 0;
    if (got->object->attributes.headers.empty()) return key + " has lost its metadata";
    return same ? "" : key + " gave wrong bytes";
  }

 private:
  std::vector<Version>& versions_of(const std::string& key) {
    return versions_.try_emplace(key, 1, Version{std::nullopt, Fate::kAcknowledged}).first->second;
  }

  std::map<std::string, std::vector<Version>> versions_;
};

}  // namespace farcache::store::sim
