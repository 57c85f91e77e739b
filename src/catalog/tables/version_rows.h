#pragma once

#include "catalog/tables/change.h"

// The rows of a key's versions, in the tables `objects` and `versions`. What a constructor queues
// can be read after the next flush.
namespace farcache::catalog {

// A rank as the column `place` has it, which sorts the highest first. It is its own inverse.
Id place_of(const Id& rank);
// From three columns: place, named and marker.
Version version_in(const sql::Row& row, std::size_t first_column);

struct VersionRow {
  Sequence sequence = 0;
  std::string etag;
  Version version;
};

// A key's newest versions.
class KeyHead {
 public:
  KeyHead(sql::Session& session, const std::string& bucket, const std::string& key);

  [[nodiscard]] std::optional<VersionRow> current() const;  // It may be a delete marker.
  [[nodiscard]] bool has_several() const { return rows_.size() > 1; }
  // Whether it has anything but a plain `null` version.
  [[nodiscard]] bool has_history() const;

 private:
  const sql::Rows& rows_;
};

// Replaces or deletes one version of a locked key.
class VersionChange {
 public:
  // `contents` is null for a deletion, and must outlive this.
  VersionChange(sql::Session& session, const Id& subject, const Object* contents);

  [[nodiscard]] const Id& subject() const { return subject_; }
  [[nodiscard]] std::optional<VersionRow> old() const;
  [[nodiscard]] Result<Protection> old_protection() const;
  [[nodiscard]] References& references() { return references_; }
  // Makes it the creation of a new version, and leaves the one that was read alone.
  void turn_to_new(const Id& subject);

  // These write the rows, tell the feed and return the record. `object` has the blobs of
  // `contents`. With `plain`, the key has no history, before or after.
  Record write(const Object& object, Sequence sequence, bool plain);
  Record remove(const std::string& bucket, const std::string& key, Sequence sequence, bool plain);

 private:
  void release_old(Sequence sequence, bool plain);
  void elect_current(const std::string& bucket, const std::string& key);

  sql::Session& session_;
  Id subject_;
  const sql::Rows* old_;
  const sql::Rows* old_blobs_;
  std::map<Id, const Blob*> new_blobs_;
  References references_;
};

}  // namespace farcache::catalog
