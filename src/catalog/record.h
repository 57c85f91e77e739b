#pragma once

#include <functional>
#include <string>
#include <string_view>
#include <variant>

#include "base/result.h"
#include "catalog/model.h"

namespace farcache::catalog {

// The state of one version or bucket after a change, as it is copied to the backends so that a lost
// catalog can be rebuilt.
struct Record {
  Id subject;
  Sequence sequence = 0;
  bool deleted = false;
  std::string body;  // Empty if deleted.

  bool operator==(const Record&) const = default;
};

// The first 16 bytes of SHA-256(bucket + "/" + key). The key is empty for the bucket itself.
Id subject_of(std::string_view bucket, std::string_view key);
// That is also the `null` version's. Any other has "/" + its id in hex + "/" before the bucket.
Id subject_of(std::string_view bucket, std::string_view key, const VersionId& version);

// Turns those into the subjects of an encrypted store, one to one. Empty leaves them as they are.
using Concealment = std::function<Id(const Id&)>;

// The body leaves out chunk locations, which change without a new record.
Record record_of(const Object& object);
Record record_of(const Bucket& bucket);

// Every location is kNowhere. Fails with kCorrupt, or kUnsupported for a newer encoding.
Result<std::variant<Object, Bucket>> decode_body(const Record& record);
// The same, but nothing for no record, a deletion or a bucket.
Result<std::optional<Object>> object_in(const std::optional<Record>& record);
// As decode_body(), if it is filed under its own subject.
Result<std::variant<Object, Bucket>> decode_record(const Record& record,
                                                   const Concealment& conceal = nullptr);

}  // namespace farcache::catalog
