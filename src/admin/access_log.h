#pragma once

#include <atomic>
#include <condition_variable>
#include <cstdio>
#include <filesystem>
#include <memory>
#include <mutex>
#include <string>
#include <thread>

#include "api/options.h"
#include "base/result.h"

namespace farcache::admin {

// One line in the format of S3's server access logs, with its line break.
std::string access_log_line(const api::RequestRecord& request);

// Appends requests to a file from a thread of its own, so that a slow or full disk costs lines and
// never delays a request. Thread-safe.
class AccessLog {
 public:
  // Switches to `path`, or to no file if that is empty. On failure the old file stays.
  Result<> open(const std::filesystem::path& path);
  void record(const api::RequestRecord& request);
  [[nodiscard]] std::uint64_t lost_lines() const { return lost_lines_; }

 private:
  void write_until(const std::stop_token& stop);

  std::atomic<bool> enabled_ = false;
  std::atomic<std::uint64_t> lost_lines_ = 0;
  std::mutex mutex_;
  std::condition_variable_any wake_;
  std::shared_ptr<std::FILE> file_;
  std::string pending_;
  std::jthread writer_{[this](const std::stop_token& stop) { write_until(stop); }};
};

}  // namespace farcache::admin
