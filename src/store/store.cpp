#include "store/store.h"

#include <fmt/core.h>

#include "store/blob_writer.h"
#include "store/cluster_keys.h"
#include "store/context.h"
#include "store/heartbeat.h"
#include "store/lookup.h"
#include "store/maintenance/background.h"
#include "store/maintenance/job.h"
#include "store/prober.h"
#include "store/records.h"

namespace farcache::store {
namespace {

constexpr Duration kLongestWarmUp = std::chrono::seconds(2);

// A change whose record surely cannot be copied is refused before it takes effect.
Result<> check_backends_in_service(const Context& context) {
  const auto in_service = std::ranges::count_if(context.fleet.members(), [](const Member* member) {
    return !member->down() && !member->draining;
  });
  const int needed = 1 + required_spares(context.options.coding);
  if (in_service >= needed) return ok();
  return fail(Code::kUnavailable,
              fmt::format("{} backends are in service, and a change needs {}", in_service, needed));
}

// Commits a change, which gives its record, and copies that to the backends.
template <typename Commit>
Task<Result<>> change(Context& context, Commit commit) {
  FC_CO_TRY(check_backends_in_service(context));
  const auto pin = context.requests.pin();
  FC_CO_ASSIGN(std::optional<catalog::Record> record, co_await context.ask(std::ref(commit)));
  if (!record) co_return ok();
  co_return co_await publish(context, std::move(*record));
}

// Forgets what this frontend holds of a key, whatever came of the change: a failure may have taken
// effect. `kept` are the parts of the new version.
void forget_key(Context& context, const std::string& bucket, const std::string& key,
                std::span<const catalog::Part> kept, bool replaced) {
  const ObjectName name(bucket, key);
  const auto old = context.copies.drop(name);
  if (!replaced) return;
  context.hot.forget(name);
  if (!old || (!kept.empty() && kept.front().blob.id == old->parts.front().blob.id)) return;
  for (const catalog::Part& part : old->parts) {
    for (std::uint32_t stripe = 0; stripe < part.blob.stripes(); ++stripe) {
      context.cache.forget({part.blob.id, stripe});
    }
  }
}

}  // namespace

Result<std::unique_ptr<Store>> Store::open(Runtime& runtime, StoreOptions options,
                                           std::unique_ptr<catalog::Catalog> catalog,
                                           std::vector<NamedBackend> backends) {
  if (!policy::make_policy(options.cache.policy, 0)) {
    return fail(Code::kInvalid, "there is no cache policy " + quote(options.cache.policy));
  }
  std::unique_ptr<cache::RemoteCache> remote;
  if (!options.cache.memcached.empty()) {
    FC_ASSIGN(remote, cache::open_memcached(options.cache.memcached));
  }
  std::vector<std::string> names;
  names.reserve(backends.size());
  for (const NamedBackend& named : backends) names.push_back(named.info.name);
  FC_ASSIGN(auto ids, catalog->cluster().register_backends(names));
  const Id fresh = Id::of(runtime.random(), runtime.random());
  FC_ASSIGN(const std::string stored, catalog->cluster().set_once(keys::kDeployment, fresh.hex()));
  const std::optional<Id> deployment = Id::parse(stored);
  if (!deployment) return fail(Code::kCorrupt, "the catalog's deployment id is damaged");

  return std::make_unique<Store>(std::make_unique<Context>(
      runtime, std::move(options), std::move(catalog),
      Fleet(runtime, std::move(backends), std::move(ids)), std::move(remote), *deployment));
}

Store::Store(std::unique_ptr<Context> context) : context_(std::move(context)) {}
Store::~Store() = default;

Task<Result<>> Store::start() {
  Context& context = *context_;
  FC_CO_TRY(co_await check_not_recovering(context));
  co_await start_probing(context, kLongestWarmUp);
  FC_CO_TRY(co_await start_heartbeat(context));
  const Executor executor = co_await this_executor;
  context.tasks.spawn(executor, follow_changes(context));
  start_background_jobs(context, executor);
  co_return ok();
}

Task<> Store::stop() {
  context_->tasks.stop();
  for (Member* member : context_->fleet.members()) member->backend.close();
  co_await context_->tasks.join();
  std::ignore = co_await flush_notes(*context_);
  co_await withdraw_heartbeat(*context_);
}

Task<Result<>> Store::create_bucket(std::string name, catalog::TextMap settings) {
  const WallTime now = context_->runtime.wall_time();
  const catalog::Bucket bucket{
      .name = std::move(name), .created = now, .settings = std::move(settings)};
  co_return co_await change(*context_,
                            [&] { return context_->catalog->buckets().create(bucket, now); });
}

Task<Result<>> Store::configure_bucket(std::string name, std::string setting,
                                       std::optional<std::string> value) {
  co_return co_await change(*context_, [&] {
    return context_->catalog->buckets().configure(name, setting, value,
                                                  context_->runtime.wall_time());
  });
}

Task<Result<>> Store::delete_bucket(std::string name) {
  co_return co_await change(*context_, [&] {
    return context_->catalog->buckets().remove(name, context_->runtime.wall_time());
  });
}

Task<Result<catalog::Bucket>> Store::find_bucket(std::string name) {
  return context_->ask(
      [this, name = std::move(name)] { return context_->catalog->buckets().find(name); });
}

Task<Result<std::vector<catalog::Bucket>>> Store::list_buckets() {
  return context_->ask([this] { return context_->catalog->buckets().list(); });
}

Task<Result<OpenObject>> Store::open_object(std::string bucket, std::string key,
                                            RangeChooser choose, Freshness freshness) {
  return look_up(*context_, std::move(bucket), std::move(key), std::move(choose), freshness);
}

Task<Result<catalog::Page<catalog::ObjectSummary>>> Store::list_objects(catalog::ListQuery query) {
  return context_->ask(
      [this, query = std::move(query)] { return context_->catalog->objects().list(query); });
}

std::unique_ptr<BlobWriter> Store::new_blob(std::optional<std::uint64_t> expected_size) {
  return make_blob_writer(*context_, expected_size);
}

Task<Result<>> Store::put_object(catalog::Object object, catalog::Condition condition,
                                 std::vector<catalog::Repair> degraded) {
  co_return co_await change(*context_, [&] {
    auto record = context_->catalog->objects().put(object, condition, degraded,
                                                   context_->runtime.wall_time());
    forget_key(*context_, object.bucket, object.key, object.parts, record.has_value());
    return record;
  });
}

Task<Result<>> Store::delete_object(std::string bucket, std::string key,
                                    catalog::Condition condition) {
  co_return co_await change(*context_, [&] {
    auto record =
        context_->catalog->objects().remove(bucket, key, condition, context_->runtime.wall_time());
    forget_key(*context_, bucket, key, {}, record.has_value());
    return record;
  });
}

Task<Result<>> Store::confirm(std::string bucket, std::string key) {
  co_return co_await change(*context_, [&] {
    return context_->catalog->records().waiting(catalog::subject_of(bucket, key));
  });
}

Task<Result<catalog::Upload>> Store::create_upload(std::string bucket, std::string key,
                                                   catalog::Attributes attributes) {
  const WallTime now = context_->runtime.wall_time();
  const Id id = Id::of(static_cast<std::uint64_t>(to_unix_us(now)), context_->runtime.random());
  catalog::Upload upload{id.hex(), std::move(bucket), std::move(key), now, std::move(attributes)};
  FC_CO_TRY(co_await context_->ask([&] { return context_->catalog->uploads().create(upload); }));
  co_return upload;
}

Task<Result<catalog::Upload>> Store::find_upload(std::string bucket, std::string key,
                                                 std::string id) {
  co_return co_await context_->ask(
      [&] { return context_->catalog->uploads().find(bucket, key, id); });
}

Task<Result<>> Store::put_part(std::string upload_id, catalog::Part part,
                               std::vector<catalog::Repair> degraded) {
  co_return co_await context_->ask([&] {
    return context_->catalog->uploads().put_part(upload_id, part, degraded,
                                                 context_->runtime.wall_time());
  });
}

Task<Result<std::vector<catalog::Part>>> Store::list_parts(std::string upload_id, int after_number,
                                                           std::size_t limit) {
  co_return co_await context_->ask(
      [&] { return context_->catalog->uploads().parts(upload_id, after_number, limit); });
}

Task<Result<>> Store::complete_upload(std::string upload_id, catalog::Object object,
                                      catalog::Condition condition) {
  co_return co_await change(*context_, [&] {
    auto record = context_->catalog->uploads().complete(upload_id, object, condition,
                                                        context_->runtime.wall_time());
    forget_key(*context_, object.bucket, object.key, object.parts, record.has_value());
    return record;
  });
}

Task<Result<>> Store::abort_upload(std::string upload_id) {
  co_return co_await context_->ask(
      [&] { return context_->catalog->uploads().abort(upload_id, context_->runtime.wall_time()); });
}

Task<Result<catalog::Page<catalog::Upload>>> Store::list_uploads(catalog::ListQuery query) {
  return context_->ask(
      [this, query = std::move(query)] { return context_->catalog->uploads().list(query); });
}

bool Store::short_of_memory() const { return context_->memory.has_waiters(); }

void Store::resize_cache(std::uint64_t capacity_bytes) { context_->cache.resize(capacity_bytes); }

}  // namespace farcache::store
