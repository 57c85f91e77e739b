#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <stop_token>
#include <string>
#include <vector>

#include "base/runtime.h"
#include "catalog/catalog.h"
#include "store/cluster/fleet.h"
#include "store/options.h"
#include "store/status.h"
#include "store/streams.h"

namespace farcache::store {

struct Maintenance;
struct Rooms;

// Buckets of erasure-coded objects. Thread-safe, and every Task may be awaited on any loop.
//
// A change that succeeds is durable, on the backends alone too. One that fails with kUnavailable or
// kOverloaded may still have taken effect, whole; any other failure changed nothing.
class Store {
 public:
  // Blocks on the catalog, and does not touch the backends.
  static Result<std::unique_ptr<Store>> open(Runtime& runtime, StoreOptions options,
                                             std::unique_ptr<catalog::Catalog> catalog,
                                             std::vector<NamedBackend> backends);
  explicit Store(std::unique_ptr<Rooms> rooms);
  ~Store();

  // Makes this store a frontend: opens the cache's disk, measures the backends (waiting up to 2 s),
  // then keeps up probes, its session, the heartbeat, the change feed and background maintenance on
  // the caller's loop.
  Task<Result<>> start();
  // Ends all that and waits for work in flight. Await it before the store is destroyed, started or
  // not, once no call or stream is in use.
  Task<> stop();

  Task<Result<>> create_bucket(std::string name, catalog::TextMap settings,
                               bool with_locks = false);
  Task<Result<>> amend_bucket(std::string name, catalog::Buckets::Edit edit);
  Task<Result<>> configure_bucket(std::string name, std::string setting,
                                  std::optional<std::string> value);
  Task<Result<>> delete_bucket(std::string name);
  Task<Result<catalog::Bucket>> find_bucket(std::string name);
  // As fresh as open_version() would be, so it mostly spares the catalog.
  Task<Result<std::shared_ptr<const catalog::Bucket>>> open_bucket(std::string name,
                                                                   Freshness freshness);
  Task<Result<std::vector<catalog::Bucket>>> list_buckets();

  // The key's current version if none is named. It may be a delete marker. `choose` may be empty.
  Task<Result<OpenObject>> open_version(std::string bucket, std::string key,
                                        std::optional<catalog::VersionId> version,
                                        RangeChooser choose, Freshness freshness);
  // The current version, or kNoSuchKey for a delete marker.
  Task<Result<OpenObject>> open_object(std::string bucket, std::string key, RangeChooser choose,
                                       Freshness freshness);
  Task<Result<catalog::Page<catalog::ObjectSummary>>> list_objects(catalog::ListQuery query);
  Task<Result<catalog::Page<catalog::VersionSummary>>> list_versions(catalog::ListQuery query);

  // `expected_size` only sizes the memory that is set aside.
  // Its work stops once the `client` has left.
  std::unique_ptr<BlobWriter> new_blob(std::optional<std::uint64_t> expected_size,
                                       std::stop_token client = {});
  // Gives `writer` the bytes of an open object's part, which has some, and finishes it.
  Task<Result<StagedBlob>> store_again(const catalog::Part& part, BlobWriter& writer,
                                       std::stop_token client);
  // These three are as in catalog::Objects. The parts hold new blobs, or those of an open object,
  // which is a copy. With `upload_id`, they complete that upload.
  Task<Result<catalog::Changed>> add_version(catalog::Object object, catalog::Condition condition,
                                             std::vector<catalog::Repair> degraded,
                                             std::optional<std::string> upload_id = {});
  Task<Result<catalog::Changed>> revise_version(catalog::Object object, bool bypass_governance);
  Task<Result<catalog::Changed>> delete_version(std::string bucket, std::string key,
                                                std::optional<catalog::VersionId> version,
                                                catalog::Condition condition);
  // The same for a caller that knows nothing of versions.
  Task<Result<>> put_object(catalog::Object object, catalog::Condition condition,
                            std::vector<catalog::Repair> degraded);
  // Succeeds if the key is absent and the condition allows that.
  Task<Result<>> delete_object(std::string bucket, std::string key, catalog::Condition condition);

  // Await it before answering a repeated request with "that is already so": the first may have been
  // committed and not yet be durable on the backends. The key is empty for the bucket itself.
  Task<Result<>> confirm(std::string bucket, std::string key, catalog::VersionId version = {});
  // Fails unless the backends have lately shown that the catalog is theirs, and not a backup or a
  // copy.
  [[nodiscard]] Result<> check_catalog() const;

  // By which locks and lifecycle dates are set.
  [[nodiscard]] catalog::Moment moment() const;

  Task<Result<catalog::Upload>> create_upload(std::string bucket, std::string key,
                                              catalog::Attributes attributes,
                                              catalog::Protection protection = {});
  Task<Result<catalog::Upload>> find_upload(std::string bucket, std::string key, std::string id);
  Task<Result<>> put_part(std::string upload_id, catalog::Part part,
                          std::vector<catalog::Repair> degraded);
  Task<Result<std::vector<catalog::Part>>> list_parts(std::string upload_id, int after_number,
                                                      std::size_t limit);
  Task<Result<>> complete_upload(std::string upload_id, catalog::Object object,
                                 catalog::Condition condition);
  Task<Result<>> abort_upload(std::string upload_id);
  Task<Result<catalog::Page<catalog::Upload>>> list_uploads(catalog::ListQuery query);

  // Whether all that it writes is encrypted, and whether a stored object is, record and chunks.
  [[nodiscard]] bool encrypts() const;
  [[nodiscard]] bool is_encrypted(const catalog::Object& object) const;

  // Whether requests are waiting for memory that other requests hold.
  [[nodiscard]] bool short_of_memory() const;
  [[nodiscard]] bool guests_short_of_memory() const;  // Within their share.
  void resize_cache(std::uint64_t capacity_bytes);

  [[nodiscard]] StoreStatus status() const;  // Never blocks.
  [[nodiscard]] std::vector<HotObject> hottest(std::size_t count) const;
  Task<Result<catalog::Repairs::Totals>> degraded();
  // The latest count. One that has grown old is made again, and waited for up to `patience`.
  Task<std::optional<Census>> census(Duration patience);

  // For the maintenance jobs.
  [[nodiscard]] Maintenance& maintenance();

 private:
  std::unique_ptr<Rooms> rooms_;
};

}  // namespace farcache::store
