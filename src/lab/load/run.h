#pragma once

#include <atomic>
#include <optional>
#include <string>
#include <vector>

#include "base/runtime.h"
#include "lab/load/bucket_client.h"
#include "lab/load/workload.h"

namespace farcache::lab {

// The requests of one kind that succeeded.
struct LoadSamples {
  std::vector<double> latencies_ms;  // Sorted, once the run has ended.
  std::uint64_t bytes = 0;

  // Both need at least one sample. A percentile is by nearest rank.
  [[nodiscard]] double mean_ms() const;
  [[nodiscard]] double percentile_ms(double percent) const;
};

struct LoadReport {
  LoadSamples reads;
  LoadSamples writes;
  Duration elapsed{};
  std::uint64_t errors = 0;  // Wrong bytes included.
  std::uint64_t wrong_bytes = 0;
  std::string first_error;
  // From farcache's response headers; other servers leave them at 0.
  std::uint64_t chunks = 0;
  std::uint64_t cached_chunks = 0;

  [[nodiscard]] std::optional<double> chunk_hit_ratio() const;
};

// Sends `steps` in order from `concurrency` clients, each of which waits for its answer, and checks
// every byte that is read. A latency runs from the first byte sent to the last received. It gives
// up once most of a hundred requests or more have failed.
class LoadRun {
 public:
  LoadRun(Runtime& runtime, BucketClient& client, LoadSteps steps, int concurrency)
      : runtime_(runtime), client_(client), steps_(std::move(steps)), concurrency_(concurrency) {}

  Task<LoadReport> run();

  // From any thread.
  void cancel() { cancelled_ = true; }
  [[nodiscard]] double progress() const {
    return steps_.empty() ? 1 : static_cast<double>(begun_) / static_cast<double>(steps_.size());
  }

 private:
  Task<bool> work();
  Task<Result<>> perform(LoadStep step);
  Task<Result<>> check(LoadObject object, const backend::HttpResponse& response);

  Runtime& runtime_;
  BucketClient& client_;
  LoadSteps steps_;
  int concurrency_;
  std::atomic<std::size_t> begun_ = 0;
  std::atomic<bool> cancelled_ = false;
  LoadReport report_;
};

// Whether it had to be made.
Task<Result<bool>> ensure_bucket(BucketClient& client);

}  // namespace farcache::lab
