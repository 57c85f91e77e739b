// The disk tier's memory and its time to open, at sizes that a gateway would take long to fill.
#include <filesystem>
#include <thread>

#include <benchmark/benchmark.h>
#include <malloc.h>
#include <unistd.h>

#include "base/log.h"
#include "base/system_runtime.h"
#include "cache/chunk_cache.h"

namespace farcache::cache {
namespace {

class FilledDisk {
 public:
  FilledDisk(std::uint64_t disk_size, int data_chunks, std::size_t chunk_size)
      : options_{.size = 0,
                 .directory = std::filesystem::temp_directory_path() /
                              ("farcache-bench-" + std::to_string(getpid())),
                 .disk_size = disk_size},
        chunks_(data_chunks, Bytes::copy_of(std::string(chunk_size, 'x'))),
        chunk_ms_(data_chunks, 100),
        curve_(data_chunks, 100) {
    log::configure(log::Level::kWarn, log::Format::kText);
    curve_.push_back(0);
  }
  FilledDisk(const FilledDisk&) = delete;
  ~FilledDisk() {
    close();
    std::filesystem::remove_all(options_.directory);
  }

  static ItemKey key_of(std::uint64_t number) { return {Id::of(policy::mix(number), 0)}; }

  ChunkCache& open() {
    cache_.emplace(runtime_, options_, nullptr);
    if (const Result<> opened = runtime_.block_on(cache_->open_disk(Id())); !opened)
      throw std::runtime_error(opened.error().message);
    return *cache_;
  }
  void close() {
    if (cache_) runtime_.block_on(cache_->close_disk());
    cache_.reset();
  }
  void read(std::uint64_t number) {
    cache_->record(
        {Use::Kind::kRead, key_of(number), chunks_.front().size(), chunks_, curve_, chunk_ms_});
    if (number % 16 == 0) await_disk(16 * kMiB);
  }
  void await_disk(std::uint64_t unwritten_bytes) {
    while (cache_->usage().disk->unwritten_bytes > unwritten_bytes)
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }

 private:
  SystemRuntime runtime_;
  CacheOptions options_;
  std::vector<Bytes> chunks_;
  std::vector<float> chunk_ms_;
  std::vector<float> curve_;
  std::optional<ChunkCache> cache_;
};

double heap_bytes() {
  const auto heap = mallinfo2();
  return static_cast<double>(heap.uordblks + heap.hblkhd);
}

// A disk of so many GiB, full of 1 MiB objects, and with as much history as the policy keeps.
void disk_tier_memory(benchmark::State& state) {
  const std::uint64_t disk_size = state.range(0) * kGiB;
  while (state.KeepRunning()) {
    FilledDisk disk(disk_size, 6, divide_up(kMiB, 6));
    const double before = heap_bytes();
    disk.open();
    const std::uint64_t items = disk_size / kMiB;
    for (std::uint64_t number = 0; number < 20 * items; ++number) {
      disk.read(number % items);
      disk.read(items + number);
    }
    disk.await_disk(0);
    state.counters["MiB"] = (heap_bytes() - before) / kMiB;
    state.counters["percent"] = 100 * (heap_bytes() - before) / static_cast<double>(disk_size);
  }
}
BENCHMARK(disk_tier_memory)->Arg(2)->Arg(8)->Iterations(1)->Unit(benchmark::kSecond);

// Until the first hit, with a million chunks in items of so many.
void disk_tier_opening(benchmark::State& state) {
  const auto data_chunks = static_cast<int>(state.range(0));
  FilledDisk disk(8 * kGiB, data_chunks, 100);
  disk.open();
  for (int number = 0; number < 1'000'000 / data_chunks; ++number) disk.read(number);
  while (state.KeepRunning()) {
    state.PauseTiming();
    disk.close();
    state.ResumeTiming();
    const ChunkCache& cache = disk.open();
    while (cache.held(FilledDisk::key_of(10'000)).disk.none())
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
    state.counters["items"] = static_cast<double>(cache.usage().disk->items);
  }
}
BENCHMARK(disk_tier_opening)
    ->Arg(6)
    ->Arg(1)
    ->Iterations(3)
    ->Unit(benchmark::kMillisecond)
    ->UseRealTime();

}  // namespace
}  // namespace farcache::cache
