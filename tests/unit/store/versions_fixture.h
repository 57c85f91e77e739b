#pragma once

#include "unit/store/fixture.h"

namespace farcache::store::sim {

inline constexpr Duration kDay = 24h;

// kBucket has versioning and object lock.
class VersionsTest : public StoreTest {
 protected:
  VersionsTest() {
    world.options.coding.chunk_size = kKiB;
    world.options.maintenance.abandon_uploads_after = 1000 * kDay;
  }

  void SetUp() override {
    serve();
    amend([](catalog::Bucket& bucket) {
      bucket.versioning = catalog::Versioning::kEnabled;
      bucket.has_locks = true;
    });
  }

  void amend(const std::function<void(catalog::Bucket&)>& edit, const std::string& name = kBucket) {
    const catalog::Buckets::Edit apply = [&](catalog::Bucket& bucket) {
      edit(bucket);
      return ok();
    };
    ASSERT_TRUE(world.run(store().amend_bucket(name, apply)));
  }

  // Its contents and ETag are its name, such as "k1", and its key is the first letter of that.
  catalog::VersionId add(const std::string& name, const catalog::Protection& protection = {},
                         const catalog::TextMap& tags = {}) {
    const Write write{.key = name.substr(0, 1),
                      .contents = name,
                      .etag = name,
                      .protection = protection,
                      .tags = tags};
    return world.run(put_version(*frontend, write)).value().version.id();
  }
  catalog::VersionId hide(const std::string& key) {
    return world.run(store().delete_version(kBucket, key, std::nullopt, {})).value().version.id();
  }
  Result<catalog::Changed> erase(const std::string& key, const catalog::VersionId& version,
                                 bool bypass = false) {
    return world.run(store().delete_version(kBucket, key, version, {.bypass_governance = bypass}));
  }
  catalog::Protection retention(Duration period,
                                catalog::RetentionMode mode = catalog::RetentionMode::kCompliance) {
    const catalog::Moment now = store().moment();
    return {mode, now.on(now.date + period)};
  }

  // As "k2 k1 (m) m1", where (m) is a delete marker. Each must give its contents.
  std::string versions(const std::string& bucket = kBucket) {
    std::string text;
    const auto page =
        world.run(store().list_versions({.bucket = bucket, .limit = 100'000})).value();
    for (const catalog::VersionSummary& entry : page.entries) {
      text += (text.empty() ? "" : " ") +
              (entry.version.is_marker ? "(" + entry.key + ")" : entry.etag);
      if (entry.version.is_marker) continue;
      EXPECT_EQ(
          world.run(get_version(*frontend, bucket, entry.key, entry.version.id())).value().bytes,
          entry.etag);
    }
    return text;
  }

  void run_for(Duration time) {
    world.skip(time);
    world.pass(5s);
  }
  void restart_with_clock(Duration error) {
    world.clock_error = error;
    restart();
  }
};

}  // namespace farcache::store::sim
