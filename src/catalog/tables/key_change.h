#pragma once

#include "catalog/tables/bucket_reading.h"
#include "catalog/tables/version_rows.h"

namespace farcache::catalog {

// S3's rules for a change to a key: its conditions, its bucket's versioning, and locks. The
// constructor locks the key and holds its bucket; the changes come after flush().
class KeyChange {
 public:
  // All its arguments must outlive it.
  KeyChange(sql::Session& session, sql::Database& database, const std::string& bucket,
            const std::string& key, const Occasion& occasion);

  [[nodiscard]] VersionChange prepare(const VersionId& version, const Object* contents) const;
  Result<> flush();
  [[nodiscard]] Result<> check_bucket() const;

  // As Objects has them. `change` is of the version that is named, or else of the `null` one.
  Result<Changed> add(VersionChange& change, Object object, const Condition& condition);
  Result<Changed> revise(VersionChange& change, Object object, bool bypass_governance);
  Result<Changed> erase(VersionChange& change, const Condition& condition);
  Result<Changed> delete_current(VersionChange& change, const Condition& condition);

 private:
  [[nodiscard]] Versioning versioning() const;
  [[nodiscard]] Result<> check(const Condition& condition,
                               const std::optional<VersionRow>& target) const;
  [[nodiscard]] Result<> check_removable(const VersionChange& change, bool bypass_governance) const;
  [[nodiscard]] Result<> check_has_locks() const;
  Changed commit(VersionChange& change, const Object& object);

  sql::Session& session_;
  sql::Database& database_;
  const std::string& bucket_name_;
  const std::string& key_;
  const Occasion& occasion_;
  const Tick tick_;
  const BucketReading reading_;
  const sql::Rows& bucket_row_;
  const KeyHead head_;
  std::shared_ptr<const Bucket> bucket_;
};

}  // namespace farcache::catalog
