#include "store/store.h"

#include "store/cluster/heartbeat.h"
#include "store/cluster/prober.h"
#include "store/cluster/unlocking.h"
#include "store/maintenance/background.h"
#include "store/reading/bookkeeping.h"
#include "store/reading/lookup.h"
#include "store/rooms.h"
#include "store/writing/blob_writer.h"
#include "store/writing/key_changes.h"
#include "store/writing/records.h"
#include "store/writing/transcription.h"
#include "store/writing/upload_id.h"

namespace farcache::store {
namespace {

using Change = Ownership::Change;

constexpr Duration kLongestWarmUp = std::chrono::seconds(2);

Task<Result<>> change(Rooms& rooms, Change kind, std::string_view bucket, std::string_view key,
                      const Commit& commit, catalog::VersionId version = {}, Grounds grounds = {}) {
  return make_named_change(rooms.writing, kind, bucket, key, version, commit, grounds);
}

// A copy of a version that the catalog wrongly takes for the newest would outlast a recovery.
Task<Result<OpenObject>> open_for_a_change(Rooms& rooms, std::string bucket, std::string key,
                                           std::optional<catalog::VersionId> version,
                                           RangeChooser choose) {
  FC_CO_TRY(co_await admit(rooms.cluster, Change::kRemoval));
  const Id subject = rooms.cluster.subject_of(bucket, key, version.value_or(catalog::VersionId()));
  const Grounds grounds{.bucket = bucket, .other_versions = !version};
  FC_CO_TRY(co_await vouch_for(rooms.cluster, subject, grounds));
  if (version)
    co_return co_await look_up_version(rooms.reading, std::move(bucket), std::move(key), *version,
                                       std::move(choose));
  co_return co_await look_up(rooms.reading, std::move(bucket), std::move(key), std::move(choose),
                             Freshness::kLatest);
}

Task<Result<>> outcome_of(Task<Result<catalog::Changed>> change) {
  FC_CO_TRY(co_await std::move(change));
  co_return ok();
}

// Forgets what this frontend holds of a key, whatever came of the change: a failure may have taken
// effect. With `displaces`, the current version's chunks go too, unless it begins with `kept_blob`.
CommitListener forget_key(Rooms& rooms, std::string bucket, std::string key, bool displaces,
                          Id kept_blob = {}) {
  return [&rooms, bucket = std::move(bucket), key = std::move(key), displaces,
          kept_blob](bool committed) {
    const ObjectName name(bucket, key);
    const auto old = rooms.reading.known.drop(name);
    if (!committed || !displaces) return;
    rooms.reading.hot.forget(name);
    if (!old || kept_blob == old->parts.front().blob.id) return;
    for (const catalog::Part& part : old->parts) {
      for (std::uint32_t row = 0; row < count_rows(part.blob); ++row) {
        rooms.reading.cache.forget({part.blob.id, row});
      }
    }
  };
}

RowListener offer_to_cache(Reading& reading) {
  if (!reading.cache.takes_writes()) return nullptr;
  return [&reading](const cache::ItemKey& row, std::span<const Bytes> chunks,
                    std::span<const BackendId> locations) {
    const cache::Use use{.kind = cache::Use::Kind::kWrite,
                         .key = row,
                         .chunk_size = chunks.front().size(),
                         .chunks = chunks};
    tell_cache(reading, use, static_cast<int>(chunks.size()), locations);
  };
}

// What no reply waits for. A note that is lost costs only a second delivery or discovery.
Task<> flush_notes(Rooms& rooms) {
  std::ignore = co_await report_delivered(rooms.writing);
  std::ignore = co_await rooms.reading.report_damage();
}

Task<> keep_flushing_notes(Rooms& rooms) {
  while (!rooms.cluster.tasks.stopping()) {
    co_await flush_notes(rooms);
    co_await rooms.cluster.tasks.pause(kHeartbeatInterval);
  }
}

}  // namespace

Result<std::unique_ptr<Store>> Store::open(Runtime& runtime, StoreOptions options,
                                           std::unique_ptr<catalog::Catalog> catalog,
                                           std::vector<NamedBackend> backends) {
  if (!policy::make_policy(options.cache.policy, 0)) {
    return fail(Code::kInvalid, "there is no cache policy " + quote(options.cache.policy));
  }
  // Not from the root key, which a new store does not have yet when its cache opens.
  if (options.key) options.cache.key = options.key->derive("cache");
  std::unique_ptr<cache::RemoteCache> remote;
  if (!options.cache.memcached.empty()) {
    FC_ASSIGN(remote, cache::open_memcached(options.cache.memcached));
    if (options.cache.key) remote = cache::encrypted(std::move(remote), *options.cache.key);
  }
  std::vector<std::string> names;
  names.reserve(backends.size());
  for (const NamedBackend& named : backends) names.push_back(named.info.name);
  FC_ASSIGN(Founding founding,
            found_deployment(runtime, *catalog, backends, options.coding.parity));
  FC_ASSIGN(auto ids, catalog->cluster().register_backends(names));
  return std::make_unique<Store>(std::make_unique<Rooms>(
      runtime, options, std::move(catalog), Fleet(runtime, std::move(backends), std::move(ids)),
      std::move(remote), std::move(founding)));
}

Store::Store(std::unique_ptr<Rooms> rooms) : rooms_(std::move(rooms)) {}
Store::~Store() = default;

Task<Result<>> Store::start() {
  Rooms& rooms = *rooms_;
  FC_CO_TRY(co_await check_not_recovering(rooms.cluster));
  FC_CO_TRY(co_await unlock(rooms.cluster));
  FC_CO_TRY(co_await rooms.reading.cache.open_disk(rooms.cluster.deployment));
  const ReadActivity reads{
      [&rooms] { return rooms.reading.total_reads(); },
      [&rooms](std::uint64_t bytes) { return rooms.reading.hedges.spend_on_probe(bytes); }};
  co_await start_probing(rooms.cluster, reads, kLongestWarmUp);
  FC_CO_TRY(co_await start_heartbeat(rooms.cluster, true));
  co_await rooms.cluster.ownership.start();
  const Executor executor = co_await this_executor;
  rooms.cluster.tasks.spawn(executor, follow_changes(rooms.reading));
  rooms.cluster.tasks.spawn(executor, keep_flushing_notes(rooms));
  start_background_jobs(rooms.maintenance, executor);
  co_return ok();
}

Task<> Store::stop() {
  rooms_->cluster.tasks.stop();
  co_await rooms_->cluster.ownership.leave();
  for (Member* member : rooms_->cluster.fleet.members()) member->backend.close();
  co_await rooms_->cluster.tasks.join();
  co_await flush_notes(*rooms_);
  co_await withdraw_heartbeat(rooms_->cluster);
  co_await rooms_->reading.cache.close_disk();
}

Task<Result<>> Store::create_bucket(std::string name, catalog::TextMap settings, bool with_locks) {
  const catalog::Bucket bucket{
      .name = name,
      .created = rooms_->cluster.runtime.wall_time(),
      .settings = std::move(settings),
      .versioning = with_locks ? catalog::Versioning::kEnabled : catalog::Versioning::kNever,
      .has_locks = with_locks};
  const Commit commit = [&](WallTime now) {
    auto record = rooms_->cluster.catalog->buckets().create(bucket, now);
    if (!record.is(Code::kBucketExists)) rooms_->reading.known_buckets.drop_all();
    return record;
  };
  co_return co_await change(*rooms_, Change::kAddition, name, "", commit);
}

Task<Result<>> Store::configure_bucket(std::string name, std::string setting,
                                       std::optional<std::string> value) {
  return amend_bucket(std::move(name),
                      catalog::Buckets::setting(std::move(setting), std::move(value)));
}

Task<Result<>> Store::amend_bucket(std::string name, catalog::Buckets::Edit edit) {
  const Commit commit = [&](WallTime now) {
    auto record = rooms_->cluster.catalog->buckets().amend(name, edit, now);
    forget_bucket(rooms_->reading, name);
    return record;
  };
  const Grounds grounds{.settings = true};
  const catalog::VersionId none;
  co_return co_await change(*rooms_, Change::kAddition, name, "", commit, none, grounds);
}

Task<Result<>> Store::delete_bucket(std::string name) {
  const Commit commit = [&](WallTime now) {
    auto record = rooms_->cluster.catalog->buckets().remove(name, now);
    if (!record.is(Code::kBucketNotEmpty)) rooms_->reading.known_buckets.drop_all();
    return record;
  };
  FC_CO_TRY(co_await admit(rooms_->cluster, Change::kRemoval));
  if (rooms_->cluster.roster.ledger()->doubt != 0) {
    co_return fail(Code::kUnavailable,
                   "the catalog is being compared with the backends, and may lack some objects");
  }
  const Grounds grounds{.bucket = name, .locks = true};
  const catalog::VersionId none;
  FC_CO_TRY(co_await change(*rooms_, Change::kRemoval, name, "", commit, none, grounds));
  co_return co_await make_deletions_durable(rooms_->writing);
}

Task<Result<std::shared_ptr<const catalog::Bucket>>> Store::open_bucket(std::string name,
                                                                        Freshness freshness) {
  return look_up_bucket(rooms_->reading, std::move(name), freshness);
}

Task<Result<catalog::Bucket>> Store::find_bucket(std::string name) {
  return rooms_->cluster.ask(
      [this, name = std::move(name)] { return rooms_->cluster.catalog->buckets().find(name); });
}

Task<Result<std::vector<catalog::Bucket>>> Store::list_buckets() {
  return rooms_->cluster.ask([this] { return rooms_->cluster.catalog->buckets().list(); });
}

Task<Result<OpenObject>> Store::open_version(std::string bucket, std::string key,
                                             std::optional<catalog::VersionId> version,
                                             RangeChooser choose, Freshness freshness) {
  if (freshness == Freshness::kLatest) {
    return open_for_a_change(*rooms_, std::move(bucket), std::move(key), version,
                             std::move(choose));
  }
  if (version)
    return look_up_version(rooms_->reading, std::move(bucket), std::move(key), *version,
                           std::move(choose));
  return look_up(rooms_->reading, std::move(bucket), std::move(key), std::move(choose), freshness);
}

Task<Result<OpenObject>> Store::open_object(std::string bucket, std::string key,
                                            RangeChooser choose, Freshness freshness) {
  FC_CO_ASSIGN(OpenObject open, co_await open_version(std::move(bucket), std::move(key),
                                                      std::nullopt, std::move(choose), freshness));
  if (open.object->version.is_marker)
    co_return fail(Code::kNoSuchKey, "the key " + quote(open.object->key) + " is deleted");
  co_return open;
}

Task<Result<catalog::Page<catalog::VersionSummary>>> Store::list_versions(
    catalog::ListQuery query) {
  return rooms_->cluster.ask([this, query = std::move(query)] {
    return rooms_->cluster.catalog->objects().list_versions(query);
  });
}

Task<Result<catalog::Page<catalog::ObjectSummary>>> Store::list_objects(catalog::ListQuery query) {
  return rooms_->cluster.ask(
      [this, query = std::move(query)] { return rooms_->cluster.catalog->objects().list(query); });
}

std::unique_ptr<BlobWriter> Store::new_blob(std::optional<std::uint64_t> expected_size,
                                            std::stop_token client) {
  return make_blob_writer(rooms_->writing, expected_size, std::move(client),
                          offer_to_cache(rooms_->reading));
}

Task<Result<StagedBlob>> Store::store_again(const catalog::Part& part, BlobWriter& writer,
                                            std::stop_token client) {
  const std::unique_ptr<ObjectReader> reader = read_blob(rooms_->reading, part.blob);
  reader->stop_with(std::move(client));
  const NextBytes next = [&reader] { return reader->next(); };
  co_return co_await transcribe(rooms_->cluster.runtime, part, next, writer);
}

Task<Result<catalog::Changed>> Store::add_version(catalog::Object object,
                                                  catalog::Condition condition,
                                                  std::vector<catalog::Repair> degraded,
                                                  std::optional<std::string> upload_id) {
  const Id first_blob = object.parts.empty() ? Id() : object.parts.front().blob.id;
  CommitListener listener = forget_key(*rooms_, object.bucket, object.key, true, first_blob);
  return store::add_version(rooms_->writing, std::move(object), std::move(condition),
                            std::move(degraded), std::move(upload_id), std::move(listener));
}

Task<Result<catalog::Changed>> Store::revise_version(catalog::Object object,
                                                     bool bypass_governance) {
  CommitListener listener = forget_key(*rooms_, object.bucket, object.key, false);
  return store::revise_version(rooms_->writing, std::move(object), bypass_governance,
                               std::move(listener));
}

Task<Result<catalog::Changed>> Store::delete_version(std::string bucket, std::string key,
                                                     std::optional<catalog::VersionId> version,
                                                     catalog::Condition condition) {
  CommitListener listener =
      forget_key(*rooms_, bucket, key, !version || version == catalog::VersionId());
  return store::delete_version(rooms_->writing, std::move(bucket), std::move(key), version,
                               std::move(condition), std::move(listener));
}

Task<Result<>> Store::put_object(catalog::Object object, catalog::Condition condition,
                                 std::vector<catalog::Repair> degraded) {
  return outcome_of(add_version(std::move(object), std::move(condition), std::move(degraded)));
}

Task<Result<>> Store::delete_object(std::string bucket, std::string key,
                                    catalog::Condition condition) {
  return outcome_of(
      delete_version(std::move(bucket), std::move(key), std::nullopt, std::move(condition)));
}

Task<Result<>> Store::confirm(std::string bucket, std::string key, catalog::VersionId version) {
  const Commit commit = [&](WallTime /*now*/) {
    return rooms_->cluster.catalog->records().waiting(
        rooms_->cluster.subject_of(bucket, key, version));
  };
  co_return co_await change(*rooms_, Change::kRemoval, bucket, key, commit, version);
}

catalog::Moment Store::moment() const { return rooms_->cluster.timeline.moment(); }

Task<Result<catalog::Upload>> Store::create_upload(std::string bucket, std::string key,
                                                   catalog::Attributes attributes,
                                                   catalog::Protection protection) {
  Cluster& cluster = rooms_->cluster;
  catalog::Upload upload{new_upload_id(cluster),      std::move(bucket),     std::move(key),
                         cluster.runtime.wall_time(), std::move(attributes), protection};
  FC_CO_TRY(co_await change_catalog(cluster, Change::kAddition, [&](WallTime now) {
    return cluster.catalog->uploads().create(upload, now);
  }));
  co_return upload;
}

Task<Result<catalog::Upload>> Store::find_upload(std::string bucket, std::string key,
                                                 std::string id) {
  co_return co_await rooms_->cluster.ask(
      [&] { return rooms_->cluster.catalog->uploads().find(bucket, key, id); });
}

Task<Result<>> Store::put_part(std::string upload_id, catalog::Part part,
                               std::vector<catalog::Repair> degraded) {
  co_return co_await change_catalog(rooms_->cluster, Change::kAddition, [&](WallTime now) {
    return rooms_->cluster.catalog->uploads().put_part(upload_id, part, degraded, now);
  });
}

Task<Result<std::vector<catalog::Part>>> Store::list_parts(std::string upload_id, int after_number,
                                                           std::size_t limit) {
  co_return co_await rooms_->cluster.ask(
      [&] { return rooms_->cluster.catalog->uploads().parts(upload_id, after_number, limit); });
}

Task<Result<>> Store::complete_upload(std::string upload_id, catalog::Object object,
                                      catalog::Condition condition) {
  return outcome_of(add_version(std::move(object), std::move(condition), {}, std::move(upload_id)));
}

Task<Result<>> Store::abort_upload(std::string upload_id) {
  co_return co_await change_catalog(rooms_->cluster, Change::kRemoval, [&](WallTime now) {
    return rooms_->cluster.catalog->uploads().abort(upload_id, now);
  });
}

Task<Result<catalog::Page<catalog::Upload>>> Store::list_uploads(catalog::ListQuery query) {
  return rooms_->cluster.ask(
      [this, query = std::move(query)] { return rooms_->cluster.catalog->uploads().list(query); });
}

Maintenance& Store::maintenance() { return rooms_->maintenance; }

Result<> Store::check_catalog() const {
  // Longer than a change's, so that a zone which hangs does not interrupt readers.
  constexpr Duration kReadersLease = std::chrono::minutes(2);
  FC_TRY(rooms_->cluster.ownership.check_lease(kReadersLease));
  // After a crash, it may be a backup from since the last mark.
  if (rooms_->cluster.roster.ledger()->doubt == 0) return ok();
  return fail(Code::kUnavailable, "the catalog is being compared with the backends");
}

bool Store::encrypts() const { return rooms_->cluster.keys.configured.has_value(); }

bool Store::is_encrypted(const catalog::Object& object) const {
  return rooms_->cluster.scheme().encrypts(object.sequence) && !object.has_plain_chunks();
}

bool Store::short_of_memory() const { return rooms_->memory.has_waiters(); }

bool Store::guests_short_of_memory() const { return rooms_->reading.guest_memory.has_waiters(); }

void Store::resize_cache(std::uint64_t capacity_bytes) {
  rooms_->reading.cache.resize(capacity_bytes);
}

}  // namespace farcache::store
