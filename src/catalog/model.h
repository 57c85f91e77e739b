#pragma once

#include <algorithm>
#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "base/clock.h"
#include "base/id.h"
#include "catalog/protection.h"

// What the catalog stores.
namespace farcache::catalog {

// A backend's number in this catalog; never reused.
using BackendId = std::uint16_t;
inline constexpr BackendId kNowhere = 0;

// Orders the changes to one key or bucket. It is a time in Unix microseconds, raised where needed
// so that it grows with each change, even across a deletion.
using Sequence = std::int64_t;

using TextMap = std::map<std::string, std::string>;  // Any bytes, not only UTF-8.

inline constexpr std::size_t kMaxKeyBytes = 1024;
inline constexpr std::size_t kMaxParts = 10'000;

// The coded bytes of one upload or part. Immutable, but for where its chunks are. Copies of an
// object share its blobs.
struct Blob {
  Id id;  // 8 random bytes, then the big-endian Unix microsecond at which the upload began.
  std::uint64_t size = 0;
  int data_chunks = 0;
  int parity_chunks = 0;
  std::uint32_t chunk_size = 0;
  std::vector<BackendId> locations;  // K+R for each stripe, stripe by stripe.
  // A stripe's bytes are dealt to its data chunks in this many rounds, so that each row can be read
  // as a narrow stripe of its own while the files stay few. The last stripe may have fewer.
  int rows = 1;
  bool encrypted = false;

  [[nodiscard]] int width() const { return data_chunks + parity_chunks; }
  [[nodiscard]] std::uint64_t full_stripe_size() const {
    return std::uint64_t{chunk_size} * data_chunks;
  }
  [[nodiscard]] std::uint32_t stripes() const {
    if (size == 0) return 0;
    return static_cast<std::uint32_t>((size + full_stripe_size() - 1) / full_stripe_size());
  }
  [[nodiscard]] bool has_plain_chunks() const { return size > 0 && !encrypted; }
  [[nodiscard]] std::uint32_t row_chunk_size() const { return chunk_size / rows; }
  [[nodiscard]] std::uint64_t full_row_size() const { return full_stripe_size() / rows; }
  bool operator==(const Blob&) const = default;
};

inline WallTime birth_of(const Id& blob) {
  std::uint64_t us = 0;
  for (std::size_t i = 8; i < blob.bytes.size(); ++i) us = us << 8 | blob.bytes.at(i);
  return from_unix_us(static_cast<std::int64_t>(us));
}

struct Part {
  int number = 1;
  Blob blob;  // Of size 0 for an empty part; it then has no stripes.
  std::string etag;
  std::string checksum;  // Opaque to the catalog and the store.
  WallTime modified;

  bool operator==(const Part&) const = default;
};

// What the API keeps with an object. The catalog and the store only count the public ones.
struct Attributes {
  TextMap headers;  // Content headers and user metadata, by lower-case name.
  TextMap tags;
  std::string checksum_algorithm;
  std::string checksum_type;
  std::string checksum;
  bool is_public = false;  // Its ACL lets everyone read it.

  bool operator==(const Attributes&) const = default;
};

// Names a version of a key. That of the `null` version is all zeros.
using VersionId = Id;

// Where an object stands among the versions of its key. The catalog gives it at commit.
struct Version {
  // The highest is current. It is the ledger's mark, then the Sequence of the version's creation,
  // so a catalog that has taken over outranks its predecessor by any clock. It is all zeros for an
  // object that was written with no versioning and has not been revised.
  Id rank;
  bool named = false;  // Its rank is its id. Else it is the `null` version.
  bool is_marker = false;

  [[nodiscard]] VersionId id() const { return named ? rank : VersionId(); }
  [[nodiscard]] std::string id_as_text() const { return named ? rank.hex() : "null"; }
  // On the deployment's own time, given the sequence of its last change.
  [[nodiscard]] WallTime birth(Sequence last_change) const {
    return rank == Id() ? from_unix_us(last_change) : birth_of(rank);
  }
  bool operator==(const Version&) const = default;
};

struct Object {
  std::string bucket;
  std::string key;
  Sequence sequence = 0;  // Given at commit.
  WallTime modified;
  std::string etag;  // Without quotes.
  std::uint64_t size = 0;
  bool multipart = false;
  Attributes attributes;
  std::vector<Part> parts;  // In order; exactly one unless multipart. A delete marker has none.
  Version version;
  Protection protection;

  [[nodiscard]] bool has_plain_chunks() const {
    return std::ranges::any_of(parts, &Blob::has_plain_chunks, &Part::blob);
  }
  bool operator==(const Object&) const = default;
};

// These numbers are stored.
enum class Versioning { kNever, kEnabled, kSuspended };

// A count of 0 leaves its action out.
struct LifecycleRule {
  // How the filter was written, so that it is given back the same way.
  enum class Form { kPrefixAlone, kFilter, kConjunction };

  std::string id;
  bool enabled = false;
  Form form = Form::kFilter;
  std::optional<std::string> prefix;
  TextMap tags;
  std::optional<std::uint64_t> larger_than;
  std::optional<std::uint64_t> smaller_than;

  int days = 0;
  std::optional<Moment> date;
  std::optional<bool> expires_markers;
  int noncurrent_days = 0;
  int noncurrent_kept = 0;
  int upload_days = 0;

  bool operator==(const LifecycleRule&) const = default;
};

struct Bucket {
  std::string name;
  Sequence sequence = 0;  // Given at commit.
  WallTime created;
  TextMap settings;  // Opaque, such as "cors".
  Versioning versioning = Versioning::kNever;
  bool has_locks = false;  // For good, and so is its versioning.
  DefaultRetention default_retention;
  std::vector<LifecycleRule> lifecycle;

  // Whether it has a bearing on what is said of its objects.
  [[nodiscard]] bool governs_objects() const {
    return versioning != Versioning::kNever || !lifecycle.empty();
  }
  bool operator==(const Bucket&) const = default;
};

// What a bucket can gain and never lose: versioning, and object lock.
inline bool has_more_protection(const Bucket& one, const Bucket& other) {
  return (one.has_locks && !other.has_locks) ||
         (one.versioning != Versioning::kNever && other.versioning == Versioning::kNever);
}

struct Upload {
  std::string id;  // Sorts by the time at which it began.
  std::string bucket;
  std::string key;
  WallTime initiated;
  Attributes attributes;
  Protection protection;

  bool operator==(const Upload&) const = default;
};

// What must hold at the moment of commit: of the version that a change names, or else of the key's
// current one, where a delete marker counts as none.
struct Condition {
  bool must_be_absent = false;  // Else kPreconditionFailed.
  // If there are any, the object exists (else kNoSuchKey) and has one of them, where "*" matches
  // all (else kPreconditionFailed).
  std::vector<std::string> etags;
  Sequence sequence = 0;  // If not 0, the object exists with it (else kConflict).
  bool bypass_governance = false;

  // For expiry, which is decided before its commit. Else kConflict.
  Sequence bucket_sequence = 0;  // If not 0.
  std::optional<Id> successor;   // The key has a version of this rank.
  bool must_be_alone = false;    // The key has no other version.
};

// Starts a page after (after_key, after_upload_id). If `after_key` is a common prefix or lies
// under one, the page starts after that whole prefix.
struct ListQuery {
  std::string bucket;
  std::string prefix;
  std::string delimiter;
  std::string after_key;
  std::string after_upload_id;  // For uploads; empty skips every upload of `after_key`.
  std::size_t limit = 1000;     // Entries and common prefixes together.
  // For versions: an id, or any version's rank. Nothing skips every version of `after_key`. A
  // `null` version that is gone has left no trace of its place, so the page then starts with the
  // key's newest.
  std::optional<VersionId> after_version;
};

struct ObjectSummary {
  std::string key;
  WallTime modified;
  std::string etag;
  std::uint64_t size = 0;
};

struct VersionSummary : ObjectSummary {
  Version version;
  Sequence sequence = 0;
  bool is_latest = false;
};

template <typename Entry>
struct Page {
  std::vector<Entry> entries;
  std::vector<std::string> common_prefixes;
  bool truncated = false;
  std::string last_key;  // The last entry's key or the last common prefix, whichever is later.
};

}  // namespace farcache::catalog
