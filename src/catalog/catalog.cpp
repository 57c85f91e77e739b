#include "catalog/catalog.h"

#include "catalog/drivers.h"
#include "catalog/tables/tables.h"

namespace farcache::catalog {
namespace {

class SqlCatalog final : public Catalog {
 public:
  explicit SqlCatalog(std::unique_ptr<sql::Database> database) : database_(std::move(database)) {}

  Buckets& buckets() override { return *buckets_; }
  Objects& objects() override { return *objects_; }
  Uploads& uploads() override { return *uploads_; }
  Blobs& blobs() override { return *blobs_; }
  Repairs& repairs() override { return *repairs_; }
  Records& records() override { return *records_; }
  ChangeFeed& feed() override { return *feed_; }
  Cluster& cluster() override { return *cluster_; }
  void close() override { database_->close(); }

 private:
  std::unique_ptr<sql::Database> database_;
  std::unique_ptr<Buckets> buckets_ = make_buckets(*database_);
  std::unique_ptr<Objects> objects_ = make_objects(*database_);
  std::unique_ptr<Uploads> uploads_ = make_uploads(*database_);
  std::unique_ptr<Blobs> blobs_ = make_blobs(*database_);
  std::unique_ptr<Repairs> repairs_ = make_repairs(*database_);
  std::unique_ptr<Records> records_ = make_records(*database_);
  std::unique_ptr<ChangeFeed> feed_ = make_feed(*database_);
  std::unique_ptr<Cluster> cluster_ = make_cluster(*database_);
};

Occasion unwatched(WallTime now) { return {.now = now, .moment = {now}}; }

Result<std::unique_ptr<sql::Driver>> driver_for(const std::string& url) {
  if (is_sqlite_url(url)) return sqlite_driver(url, SqliteUse::kServe);
  if (is_postgres_url(url)) return postgres_driver(url);
  // The text is not repeated, since it may hold a password.
  return fail(Code::kInvalid, "a catalog's URL starts with sqlite: or postgresql://");
}

}  // namespace

Buckets::Edit Buckets::setting(std::string name, std::optional<std::string> value) {
  return [name = std::move(name), value = std::move(value)](Bucket& bucket) {
    bucket.settings.erase(name);
    if (value) bucket.settings.emplace(name, *value);
    return ok();
  };
}

Result<Record> Buckets::configure(const std::string& name, const std::string& setting,
                                  const std::optional<std::string>& value, WallTime now) {
  return amend(name, Buckets::setting(setting, value), now);
}

Result<Record> Objects::put(const Object& object, const Condition& condition,
                            const std::vector<Repair>& degraded, WallTime now) {
  FC_ASSIGN(Changed changed, add(object, condition, degraded, unwatched(now)));
  return std::move(*changed.record);
}

Result<std::optional<Record>> Objects::remove(const std::string& bucket, const std::string& key,
                                              const Condition& condition, WallTime now) {
  FC_ASSIGN(Changed changed, erase(bucket, key, std::nullopt, condition, unwatched(now)));
  return std::move(changed.record);
}

Result<Object> Objects::find(const std::string& bucket, const std::string& key) {
  FC_ASSIGN(Found found, open(bucket, key, std::nullopt));
  if (found.object.version.is_marker) return no_such_key(key);
  return std::move(found.object);
}

Result<Record> Uploads::complete(const std::string& id, const Object& object,
                                 const Condition& condition, WallTime now) {
  FC_ASSIGN(Changed changed, assemble(id, object, condition, unwatched(now)));
  return std::move(*changed.record);
}

Result<std::unique_ptr<Catalog>> open_catalog(const std::string& url) {
  FC_ASSIGN(auto driver, driver_for(url));
  FC_ASSIGN(auto database, sql::Database::open(std::move(driver)));
  return std::make_unique<SqlCatalog>(std::move(database));
}

}  // namespace farcache::catalog
