#pragma once

#include "catalog/tables/tables.h"

namespace farcache::catalog {

// Reads a bucket beside an object. Its body, which may hold a thousand rules, is sent only if this
// process does not have it.
class BucketReading {
 public:
  BucketReading(sql::Database& database, const std::string& name);

  // For a statement's `CASE WHEN sequence <> $n THEN body END`.
  [[nodiscard]] Sequence known_sequence() const { return known_ ? known_->sequence : -1; }
  // From that column and the one before, which is the sequence.
  Result<std::shared_ptr<const Bucket>> take(const sql::Row& row, std::size_t body_column) const;

 private:
  sql::Database& database_;
  std::shared_ptr<const Bucket> known_;
};

}  // namespace farcache::catalog
