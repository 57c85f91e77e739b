#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "base/result.h"
#include "catalog/model.h"
#include "catalog/record.h"

// The catalog, as one small interface for each of its jobs.
//
// Every call blocks, is thread-safe and atomic, and is durable once it returns unless it says
// otherwise. A change that fails with kUnavailable may have been committed. The catalog reads no
// clock and draws no random numbers: callers pass `now`.
namespace farcache::catalog {

// A change to a bucket or key also puts its record in the outbox, and returns that record.
class Buckets {
 public:
  virtual ~Buckets() = default;

  virtual Result<Record> create(const Bucket& bucket, WallTime now) = 0;  // kBucketExists
  using Edit = std::function<Result<>(Bucket&)>;
  // No value removes the setting.
  static Edit setting(std::string name, std::optional<std::string> value);
  Result<Record> configure(const std::string& name, const std::string& setting,
                           const std::optional<std::string>& value, WallTime now);
  // `edit` may run more than once. kBucketState if it takes away versioning or locks.
  virtual Result<Record> amend(const std::string& name, const Edit& edit, WallTime now) = 0;
  // kBucketNotEmpty if it has any version or delete marker. Its unfinished uploads are aborted.
  virtual Result<Record> remove(const std::string& name, WallTime now) = 0;
  virtual Result<Bucket> find(const std::string& name) = 0;
  virtual Result<std::vector<Bucket>> list() = 0;  // By name.
  // The names that objects have and no bucket has, which only Records::restore can bring about.
  virtual Result<std::vector<std::string>> missing() = 0;
  // Whether it has anything that only versioning makes. That may read all its keys.
  virtual Result<bool> holds_versions(const std::string& name) = 0;
};

// Blobs are counted: an object's part and an upload's part each hold one reference. A blob that
// loses its last is released, at the Sequence of that change (or at `now`, if it has none).
// A blob of size 0 has no chunks to keep, so it is neither counted nor listed.
//
// A commit adds the blobs that the catalog lacks, with a repair entry for each stripe listed in
// `degraded`. If such a blob was born before the fence (see Blobs::raise_fence), its chunks may
// have been collected, and the commit fails with kConflict, as it does for a condemned blob. A
// known blob keeps its locations.
struct StripeId {
  Id blob;
  std::uint32_t stripe = 0;

  auto operator<=>(const StripeId&) const = default;
};
struct Repair {
  StripeId stripe;
  int spare_chunks = 0;       // Good chunks beyond K; negative if it cannot be read.
  std::uint64_t suspect = 0;  // A bit for each chunk that was found missing or corrupt.

  bool operator==(const Repair&) const = default;
};

struct VersionName {
  std::string bucket;
  std::string key;
  std::string old_version;  // Its id, unless it is the current one.

  auto operator<=>(const VersionName&) const = default;
};

// Where the bytes of a version are.
struct ObjectLayout {
  Id subject;
  std::uint64_t size = 0;
  std::vector<Blob> blobs;
  Sequence sequence = 0;
  std::optional<VersionName> public_name;  // Only if its ACL is public.
};

// When a key is changed.
struct Occasion {
  WallTime now;
  std::uint64_t mark = 0;  // The ledger's, which leads a new version's rank.
  Moment moment;           // For locks.
};

// What came of a change to a key.
struct Changed {
  // Nothing if there was nothing to remove. If an earlier try removed it, and may not have reached
  // the backends, the outbox's newest record of that version.
  std::optional<Record> record;
  Version version;  // The one that was made, revised or removed.
  std::shared_ptr<const Bucket> bucket;
};

struct Found {
  Object object;  // It may be a delete marker.
  std::shared_ptr<const Bucket> bucket;
  bool is_current = true;  // False for any delete marker.
};

// No change replaces or removes a version that is locked: it fails with kLocked.
class Objects {
 public:
  virtual ~Objects() = default;

  // Makes it the key's current version: a new one if versioning is enabled, else the `null` one.
  virtual Result<Changed> add(const Object& object, const Condition& condition,
                              const std::vector<Repair>& degraded, const Occasion& occasion) = 0;
  // Replaces that version's attributes, parts and lock. kConflict unless it still has its sequence.
  virtual Result<Changed> revise(const Object& object, bool bypass_governance,
                                 const Occasion& occasion) = 0;
  // Removes that version for good. With none named, a bucket that has had versioning gets a delete
  // marker instead.
  virtual Result<Changed> erase(const std::string& bucket, const std::string& key,
                                const std::optional<VersionId>& version, const Condition& condition,
                                const Occasion& occasion) = 0;
  // The current version if none is named. One round trip. kNoSuchBucket, kNoSuchKey or
  // kNoSuchVersion.
  virtual Result<Found> open(const std::string& bucket, const std::string& key,
                             const std::optional<VersionId>& version) = 0;
  // Keys in byte order. Each costs the page, not the bucket.
  virtual Result<Page<ObjectSummary>> list(const ListQuery& query) = 0;
  virtual Result<Page<VersionSummary>> list_versions(const ListQuery& query) = 0;  // Newest first.
  // All but delete markers, in order of subject, from the first after `after`.
  virtual Result<std::vector<ObjectLayout>> scan(const Id& after, std::size_t limit) = 0;

  // add(), erase() and open(), for a caller that knows nothing of versions.
  Result<Record> put(const Object& object, const Condition& condition,
                     const std::vector<Repair>& degraded, WallTime now);
  Result<std::optional<Record>> remove(const std::string& bucket, const std::string& key,
                                       const Condition& condition, WallTime now);
  Result<Object> find(const std::string& bucket, const std::string& key);
};

// Multipart uploads. An id that is unknown, or is another key's, gives kNoSuchUpload.
class Uploads {
 public:
  virtual ~Uploads() = default;

  virtual Result<> create(const Upload& upload, WallTime now) = 0;
  virtual Result<Upload> find(const std::string& bucket, const std::string& key,
                              const std::string& id) = 0;
  // Replaces any part of the same number.
  virtual Result<> put_part(const std::string& id, const Part& part,
                            const std::vector<Repair>& degraded, WallTime now) = 0;
  // Gives a part another blob with the same bytes. kConflict unless it still has the blob `old`.
  virtual Result<> replace_part(const std::string& id, const Part& part, const Id& old,
                                WallTime now) = 0;
  virtual Result<std::vector<Part>> parts(const std::string& id, int after_number,
                                          std::size_t limit) = 0;
  // Puts the object and ends the upload. kConflict if one of the object's parts has been replaced.
  virtual Result<Changed> assemble(const std::string& id, const Object& object,
                                   const Condition& condition, const Occasion& occasion) = 0;
  Result<Record> complete(const std::string& id, const Object& object, const Condition& condition,
                          WallTime now);
  virtual Result<> abort(const std::string& id, WallTime now) = 0;
  virtual Result<Page<Upload>> list(const ListQuery& query) = 0;
  // The ids of uploads that began, and last took a part, before `time`.
  virtual Result<std::vector<std::string>> idle_since(WallTime time, std::size_t limit) = 0;
};

struct StoredBlob {
  Blob blob;
  std::optional<WallTime> released;  // Nothing while it has references.
  bool condemned = false;
};

class Blobs {
 public:
  virtual ~Blobs() = default;

  virtual Result<StoredBlob> find(const Id& id) = 0;  // kNotFound
  // In order of id, from the first after `after`.
  virtual Result<std::vector<StoredBlob>> scan(const Id& after, std::size_t limit) = 0;
  // Sets the K+R locations of each stripe from `first.stripe` on that `locations` covers.
  // kNotFound if the blob is gone.
  virtual Result<> relocate(const StripeId& first, const std::vector<BackendId>& locations) = 0;
  // The blobs released before `time` can get no new reference from now on. Returns how many.
  virtual Result<std::uint64_t> condemn_released(WallTime time) = 0;
  // Drops those of `ids` that are condemned, and their repair entries.
  virtual Result<> forget(const std::vector<Id>& ids) = 0;
  // Once it returns, no unknown blob born before `time` can be committed. The fence never falls.
  virtual Result<> raise_fence(WallTime time) = 0;
};

// Stripes that need mending.
class Repairs {
 public:
  virtual ~Repairs() = default;

  // Merges with an existing entry: the lower `spare_chunks`, and both sets of suspects. Entries
  // for unknown blobs are dropped.
  virtual Result<> add(const std::vector<Repair>& repairs) = 0;
  virtual Result<> remove(const StripeId& stripe) = 0;
  // Takes the chunks `judged` out of the stripe's entry, and the entry too unless it suspects
  // others. Then adds `rest`.
  virtual Result<> settle(const StripeId& stripe, std::uint64_t judged,
                          const std::optional<Repair>& rest) = 0;
  // In order of (spare_chunks, stripe), from the first after `after`. Leaves out released blobs.
  virtual Result<std::vector<Repair>> list(const std::optional<Repair>& after,
                                           std::size_t limit) = 0;
  struct Totals {
    std::uint64_t stripes = 0;
    std::uint64_t blobs = 0;
    std::uint64_t unreadable_stripes = 0;
  };
  virtual Result<Totals> totals() = 0;  // Of what list() gives.
};

class Records {
 public:
  virtual ~Records() = default;

  // Records that are not yet known to be on the backends, oldest first.
  virtual Result<std::vector<Record>> outbox(std::size_t limit) = 0;
  // The newest of those that has this subject.
  virtual Result<std::optional<Record>> waiting(const Id& subject) = 0;
  // The deletions in the outbox that are their subjects' present records.
  virtual Result<std::vector<Record>> waiting_deletions() = 0;
  // Takes them and the older ones of their subjects out of the outbox; their bodies are ignored.
  // Need not be durable.
  virtual Result<> delivered(const std::vector<Record>& records) = 0;
  // The present record of a subject: an object, a bucket, or a deletion that is not yet forgotten.
  virtual Result<std::optional<Record>> find(const Id& subject) = 0;
  // The same for all subjects, in order, from the first after `after`.
  virtual Result<std::vector<Record>> scan(const Id& after, std::size_t limit) = 0;
  // Deletes a subject that has neither an object nor a bucket. Nothing if it has one.
  virtual Result<std::optional<Record>> bury(const Id& subject, WallTime now) = 0;
  // Takes out this object or bucket, if it is the present record, as if it had never been known.
  virtual Result<> expunge(const Record& record, WallTime now) = 0;
  // Drops these deletions, where they are still the present records.
  virtual Result<> forget(const std::vector<Record>& deletions) = 0;
  // For recovery: stores what the records describe, with their own sequences and no outbox entry,
  // fence or check of the bucket, unless the catalog has the same or a later sequence. Later
  // changes to those subjects, deleted ones too, get higher sequences. What they replace leaves
  // the outbox.
  virtual Result<> restore(const std::vector<Record>& records) = 0;
};

// Tells a frontend which of its copies of objects are out of date.
class ChangeFeed {
 public:
  virtual ~ChangeFeed() = default;

  using Position = std::int64_t;
  struct Changes {
    // Every key whose change was committed after the poll that gave `from` began, and before this
    // one began. It may name others too. An empty key means that the bucket was changed or removed.
    std::vector<std::pair<std::string, std::string>> keys;  // Bucket and key.
    // The list is not complete (no `from`, trimmed, or over 10,000 keys): forget every copy.
    bool reset = false;
    Position next = 0;
  };
  virtual Result<Changes> poll(std::optional<Position> from) = 0;  // One round trip.
  // True only if no process has committed, or begun to commit, a change to a key since the poll
  // that gave `position`. Takes nanoseconds and never blocks; always false for a remote catalog.
  [[nodiscard]] virtual bool unchanged_since(Position position) const = 0;
  virtual Result<> trim(WallTime before) = 0;
};

// Held until it is destroyed, or its process or connection dies.
class Lock {
 public:
  virtual ~Lock() = default;
  virtual bool held() = 0;  // Blocks.
};

// What the processes of one deployment share.
class Cluster {
 public:
  virtual ~Cluster() = default;

  // Gives a number to each name that has none. Returns all that were ever given.
  virtual Result<std::map<std::string, BackendId>> register_backends(
      const std::vector<std::string>& names) = 0;
  // Small named values. No value removes the entry.
  virtual Result<> set(const std::string& name, const std::optional<std::string>& value) = 0;
  virtual Result<TextMap> values(const std::string& name_prefix) = 0;
  // Sets the value unless it has one, and returns the one that stands.
  virtual Result<std::string> set_once(const std::string& name, const std::string& value) = 0;
  // Null if another holds it. Names are [a-z-].
  virtual Result<std::unique_ptr<Lock>> try_lock(const std::string& name) = 0;
  // Whether a bucket was ever created or restored, or a recovery has said so.
  virtual Result<bool> ever_used() = 0;
  virtual Result<> mark_used() = 0;

  // The deployment's own time, as it was last noted.
  struct Time {
    WallTime time;
    WallTime wall;          // The clock of whoever noted it; zero if nobody has.
    WallTime latest_stamp;  // The highest sequence or fence.
    Duration watched{};     // As in a Moment.
  };
  virtual Result<Time> time() = 0;
  struct Noted {
    WallTime before;
    // The catalog has lost this process's last note or change. Its changes have failed since. This
    // is said once, and nothing is noted then.
    bool went_back = false;
    Duration watched_before{};
  };
  // Neither `time` nor `watched` ever falls. Need not be durable.
  virtual Result<Noted> note_times(WallTime time, WallTime wall, Duration watched) = 0;
  Result<Noted> note_time(WallTime time, WallTime wall) { return note_times(time, wall, {}); }
  // Files every key and bucket under its concealed subject, in one transaction, unless that has
  // been done. Every later change has a sequence above `plain_until`, and fails in a process that
  // has not made this call.
  virtual Result<> conceal_subjects(Concealment conceal, Sequence plain_until) = 0;
  // Undoes that in a catalog that was never used.
  virtual Result<> reveal_subjects() = 0;

  // Where this catalog is kept. A copy that is kept elsewhere gives another id.
  virtual Result<Id> place() = 0;
};

class Catalog {
 public:
  virtual ~Catalog() = default;

  virtual Buckets& buckets() = 0;
  virtual Objects& objects() = 0;
  virtual Uploads& uploads() = 0;
  virtual Blobs& blobs() = 0;
  virtual Repairs& repairs() = 0;
  virtual Records& records() = 0;
  virtual ChangeFeed& feed() = 0;
  virtual Cluster& cluster() = 0;
  // Later calls fail with kUnavailable and change nothing, and this catalog's locks are let go.
  virtual void close() = 0;
};

// "sqlite:/absolute/path" or "postgresql://...". Creates or migrates the schema. A schema from a
// newer release gives kUnsupported.
Result<std::unique_ptr<Catalog>> open_catalog(const std::string& url);

}  // namespace farcache::catalog
