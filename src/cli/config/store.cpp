#include "cache/budget.h"
#include "cli/config/tables.h"
#include "cli/config/url.h"
#include "cli/parsers.h"
#include "policy/policy.h"

namespace farcache::cli {
namespace {

// Long enough to mean "never", and short enough to add to any clock.
constexpr Duration kLongestInterval = std::chrono::days(36500);

void read_coding(Section& root, std::size_t backends, store::CodingOptions& coding) {
  Section& table = root.table("coding");
  table.value("data", number_into(coding.data, 1, policy::kMaxDataChunks));
  table.value("parity", number_into(coding.parity, 0, policy::kMaxParityChunks));
  table.value("chunk_size",
              size_into(coding.chunk_size, store::kMinChunkSize, store::kMaxChunkSize));
  if (!table.has("chunk_size")) coding.rows = store::kDefaultRows;
  table.value("small_object", size_into(coding.small_object, 0, store::kMaxChunkSize));
  table.text("placement", choice_into(coding.placement, {{"spread", policy::PlacementMode::kSpread},
                                                         {"near", policy::PlacementMode::kNear}}));
  const int width = coding.data + coding.parity;
  table.value("min_chunks", number_into(coding.min_chunks, coding.data, width));
  if (std::cmp_less(backends, width)) {
    const std::string cause = fmt::format(
        "data = {} and parity = {} need {} backends, and there {} only {}; add [[backends]], or "
        "lower data or parity under [coding]",
        coding.data, coding.parity, width, backends == 1 ? "is" : "are", backends);
    if (table.has("data") || table.has("parity")) {
      table.refuse(table.has("data") ? "data" : "parity", cause);
    } else {
      root.refuse("backends", "the default " + cause);
    }
  }
}

void read_catalog(Section& table, Config& config) {
  config.catalog_url = "sqlite:" + table.resolve("catalog.db").string();
  table.secret("url", [&](const std::string& url) -> Result<> {
    if (url.starts_with("postgresql://") || url.starts_with("postgres://")) {
      config.catalog_url = url;
      return ok();
    }
    const auto path = path_in_url(url, "sqlite:");
    if (!path || *path == ":memory:") {
      return fail(Code::kInvalid, R"(expected "sqlite:FILE" or "postgresql://HOST/DATABASE")");
    }
    config.catalog_url = "sqlite:" + table.resolve(*path).string();
    return ok();
  });
  store::CatalogOptions& catalog = config.store.catalog;
  table.text("consistency",
             choice_into(catalog.consistency, {{"strict", store::Consistency::kStrict},
                                               {"bounded", store::Consistency::kBounded}}));
  table.value("max_staleness", duration_into(catalog.max_staleness, std::chrono::milliseconds(10),
                                             std::chrono::minutes(5)));
}

void read_cache(Section& table, store::CacheOptions& cache) {
  table.value("size", size_into(cache.size));
  table.path("directory", cache.directory);
  table.value("disk_size", size_into(cache.disk_size, cache::kLeastDiskSize, cache::kMostDiskSize));
  if (table.has("directory") && !table.has("disk_size"))
    table.refuse("directory", R"(directory needs a disk_size, such as "100GiB")");
  if (table.has("disk_size") && !table.has("directory"))
    table.refuse("disk_size", "disk_size needs a directory");
  table.toggle("writes", cache.writes);
  std::vector<std::pair<std::string, std::string>> policies;
  for (const std::string_view name : policy::policy_names()) policies.emplace_back(name, name);
  table.text("policy", choice_into(cache.policy, policies));
  table.each("memcached", [&cache](const std::string& server) -> Result<> {
    FC_ASSIGN(const Address address, parse_address(server));
    if (address.port == 0) return fail(Code::kInvalid, quote(server) + " has port 0");
    cache.memcached.push_back(address.text());
    return ok();
  });
}

void read_reading(Section& table, store::ReadOptions& read) {
  table.text("mode", choice_into(read.mode, {{"fastest", policy::ReadMode::kFastest},
                                             {"data", policy::ReadMode::kData},
                                             {"cheapest", policy::ReadMode::kCheapest}}));
  table.value("hedge_budget", share_into(read.hedge_budget));
  table.value("read_ahead", size_into(read.read_ahead));
}

void read_maintenance(Section& table, store::MaintenanceOptions& jobs) {
  const auto interval = [&table](const std::string& name, Duration& target) {
    table.value(name, duration_into(target, Duration(0), kLongestInterval));
  };
  interval("repair_interval", jobs.repair_interval);
  interval("scrub_interval", jobs.scrub_interval);
  interval("gc_interval", jobs.gc_interval);
  interval("lifecycle_interval", jobs.lifecycle_interval);
  interval("gc_grace", jobs.gc_grace);
  interval("abandon_uploads_after", jobs.abandon_uploads_after);
  interval("rebuild_after", jobs.rebuild_after);
  table.text("scrub", choice_into(jobs.scrub, {{"auto", store::ScrubMode::kAuto},
                                               {"sample", store::ScrubMode::kSample},
                                               {"full", store::ScrubMode::kFull}}));
  table.value("rate", rate_into(jobs.rate));
}

void read_encryption(Section& root, std::optional<crypto::Key>& key) {
  const bool wanted = root.has("encryption");
  Section& table = root.table("encryption");
  if (wanted) crypto::forbid_core_dumps();
  table.secret("key", [&key](const std::string& text) -> Result<> {
    FC_ASSIGN(key, crypto::Key::parse(text));
    return ok();
  });
  if (wanted && !table.has("key"))
    root.refuse("encryption",
                "[encryption] needs key_file, key_env or key; `farcache keygen` makes a key");
}

}  // namespace

void read_store_settings(Section& root, Config& config) {
  root.text("site", label_into(config.store.site));
  read_coding(root, config.backends.size(), config.store.coding);
  read_catalog(root.table("catalog"), config);
  read_encryption(root, config.store.key);
  read_cache(root.table("cache"), config.store.cache);
  read_reading(root.table("read"), config.store.read);
  if (std::ranges::any_of(config.backends, &BackendConfig::is_bucket))
    config.store.maintenance.gc_interval = store::kGcIntervalOfBuckets;
  read_maintenance(root.table("maintenance"), config.store.maintenance);
}

}  // namespace farcache::cli
