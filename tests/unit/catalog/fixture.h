#pragma once

#include <atomic>
#include <functional>
#include <thread>

#include <gmock/gmock.h>

#include "catalog/catalog.h"
#include "catalog/drivers.h"
#include "catalog/sql/database.h"
#include "support/real_server.h"
#include "support/results.h"
#include "support/scratch_folder.h"

namespace farcache::catalog {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

inline WallTime at(std::int64_t us) { return from_unix_us(us); }

// Two stripes of 2+1, with a fresh id.
inline Blob new_blob(std::uint8_t born_us = 100) {
  static std::atomic<std::uint32_t> made = 0;
  Blob blob{.size = 3000,
            .data_chunks = 2,
            .parity_chunks = 1,
            .chunk_size = 1024,
            .locations = {1, 2, 3, 300, kNowhere, 1}};
  const std::uint32_t number = ++made;
  for (int i = 0; i < 4; ++i) blob.id.bytes[i] = static_cast<unsigned char>(number >> (24 - 8 * i));
  blob.id.bytes.back() = born_us;
  return blob;
}

inline Part part_of(const Blob& blob, int number = 1) { return {number, blob, "pe", "pc", at(7)}; }

inline Object object_of(const std::string& key, const std::vector<Part>& parts) {
  Object object{.bucket = "b", .key = key, .modified = at(9), .etag = "e", .parts = parts};
  object.multipart = parts.size() > 1;
  for (const Part& part : parts) object.size += part.blob.size;
  return object;
}

inline Object object_of(const std::string& key, const Blob& blob = new_blob()) {
  return object_of(key, std::vector{part_of(blob)});
}

// The record of a key of "b", as a backend would give it to recovery.
inline Record version_of(const std::string& key, Sequence sequence, const Blob& blob = new_blob()) {
  Object object = object_of(key, blob);
  object.sequence = sequence;
  return record_of(object);
}

inline Record deletion_of(const std::string& key, Sequence sequence) {
  return {subject_of("b", key), sequence, true};
}

// What gc does with the blobs that were released before `time`. Returns how many it condemned.
inline std::uint64_t collect(Catalog& catalog, WallTime time) {
  const std::uint64_t condemned = must(catalog.blobs().condemn_released(time));
  std::vector<Id> ids;
  for (const StoredBlob& stored : must(catalog.blobs().scan({}, 100'000))) {
    if (stored.condemned) ids.push_back(stored.blob.id);
  }
  must(catalog.blobs().forget(ids));
  return condemned;
}

inline void in_parallel(int threads, const std::function<void(int)>& work) {
  std::vector<std::jthread> running;
  running.reserve(threads);
  for (int i = 0; i < threads; ++i) {
    running.emplace_back([&work, i] { EXPECT_NO_THROW(work(i)); });
  }
}

inline RealServer& postgres() {
  static RealServer server("postgres");
  return server;
}

// A new catalog with the bucket "b".
class CatalogTest : public testing::Test {
 protected:
  void create(const std::string& kind) {
    if (kind == "postgres") {
      // Making a database takes far longer than emptying one.
      static const std::string shared = postgres().ask("new_database");
      database = shared;
      postgres().ask("sql", database, "DROP SCHEMA IF EXISTS farcache CASCADE");
    }
    url = kind == "postgres" ? postgres().ask("url", database) : "sqlite:" + file.string();
    catalog = open();
    must(catalog->buckets().create({"b"}, at(1)));
  }

  [[nodiscard]] std::unique_ptr<Catalog> open() const { return must(open_catalog(url)); }

  // Another, empty catalog of the same kind.
  [[nodiscard]] std::string url_elsewhere() const {
    return database.empty() ? "sqlite:" + (folder.path() / "new/fresh.db").string()
                            : postgres().ask("url", postgres().ask("new_database"));
  }

  Result<Record> put(const Object& object, const Condition& condition = {},
                     std::int64_t now = 1000) {
    return catalog->objects().put(object, condition, {}, at(now));
  }
  Result<std::optional<Record>> remove(const std::string& key, const Condition& condition = {}) {
    return catalog->objects().remove("b", key, condition, at(1000));
  }
  Result<Object> find(const std::string& key) { return catalog->objects().find("b", key); }
  std::optional<WallTime> released(const Blob& blob) {
    return must(catalog->blobs().find(blob.id)).released;
  }
  Result<Record> amend(const std::function<void(Bucket&)>& edit) {
    const auto apply = [&](Bucket& bucket) {
      edit(bucket);
      return ok();
    };
    return catalog->buckets().amend("b", apply, at(2));
  }
  void set_versioning(Versioning versioning) {
    must(amend([&](Bucket& bucket) { bucket.versioning = versioning; }));
  }
  void begin_upload(const std::string& id, const std::string& key = "k") {
    must(catalog->uploads().create({id, "b", key, at(50)}, at(50)));
  }

  ScratchFolder folder;
  std::filesystem::path file = folder.path() / "catalog.db";
  std::string database;
  std::string url;
  std::unique_ptr<Catalog> catalog;
};

// What every catalog must do.
class Contract : public CatalogTest, public testing::WithParamInterface<std::string> {
 protected:
  static bool on_sqlite() { return GetParam() == "sqlite"; }

  // The database as it is: nothing migrates it.
  [[nodiscard]] sql::Database as_it_is() const {
    return sql::Database(
        must(on_sqlite() ? sqlite_driver(url, SqliteUse::kServe) : postgres_driver(url)));
  }

  void SetUp() override { create(GetParam()); }
};

}  // namespace farcache::catalog
