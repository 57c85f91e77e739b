// Pages of 1,000 lines from a SQLite catalog, as its bucket grows tenfold.

#include <filesystem>
#include <stdexcept>

#include <benchmark/benchmark.h>
#include <fmt/core.h>
#include <unistd.h>

#include "catalog/catalog.h"

namespace farcache::catalog {
namespace {

constexpr std::int64_t kFolders = 1000;
constexpr std::int64_t kKeysPerRestore = 50'000;

// One bucket for each size, filled when it is first asked for.
class FilledCatalog {
 public:
  ~FilledCatalog() {
    catalog_.reset();
    std::filesystem::remove_all(folder_);
  }

  Objects& objects() { return catalog_->objects(); }

  // The keys are spread evenly over the folders.
  std::string bucket_with(std::int64_t keys) {
    std::string name = std::to_string(keys);
    if (!catalog_->buckets().create({name}, {})) return name;
    std::vector<Record> records;
    for (std::int64_t i = 0; i < keys; ++i) {
      records.push_back(record_of(Object{.bucket = name,
                                         .key = fmt::format("{:03}/{:08}", i * kFolders / keys, i),
                                         .sequence = 1,
                                         .etag = "d41d8cd98f00b204e9800998ecf8427e",
                                         .parts = {Part{}}}));
      if ((i + 1) % kKeysPerRestore != 0) continue;
      const Result<> stored = catalog_->records().restore(std::exchange(records, {}));
      if (!stored) throw std::runtime_error(stored.error().message);
    }
    return name;
  }

 private:
  std::filesystem::path folder_ =
      std::filesystem::temp_directory_path() / fmt::format("farcache-bench-{}", ::getpid());
  std::unique_ptr<Catalog> catalog_ =
      open_catalog("sqlite:" + (folder_ / "catalog.db").string()).value();
};

// Pages through the whole bucket, round and round.
void list_page(benchmark::State& state, const char* delimiter) {
  static FilledCatalog filled;
  ListQuery query{.bucket = filled.bucket_with(state.range(0)), .delimiter = delimiter};
  for ([[maybe_unused]] const auto iteration : state) {
    const Page<ObjectSummary> page = filled.objects().list(query).value();
    if (page.entries.size() + page.common_prefixes.size() != query.limit) {
      state.SkipWithError("a page is short");
    }
    query.after_key = page.truncated ? page.last_key : "";
  }
}

BENCHMARK_CAPTURE(list_page, keys, "")->Arg(100'000)->Arg(1'000'000);
BENCHMARK_CAPTURE(list_page, folders, "/")->Arg(100'000)->Arg(1'000'000);

}  // namespace
}  // namespace farcache::catalog
