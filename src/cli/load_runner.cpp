#include "cli/load_runner.h"

#include <fmt/core.h>

#include "cli/console.h"
#include "cli/signals.h"

namespace farcache::cli {

Result<std::vector<lab::LoadReport>> run_loads(SystemRuntime& runtime, std::string_view label,
                                               const std::vector<lab::LoadRun*>& loads,
                                               std::optional<Duration> time_limit) {
  std::vector<Task<lab::LoadReport>> tasks;
  tasks.reserve(loads.size());
  for (lab::LoadRun* load : loads) tasks.push_back(load->run());
  const Instant began = runtime.now();
  const auto reports = start(runtime.loop(), all_of(std::move(tasks)));

  ProgressLine progress;
  bool interrupted = false;
  while (!reports.ready()) {
    if (wait_for_signal(std::chrono::milliseconds(50))) interrupted = true;
    double share = 1;
    for (lab::LoadRun* load : loads) {
      if (interrupted || (time_limit && runtime.now() - began >= *time_limit)) load->cancel();
      share = std::min(share, load->progress());
    }
    if (time_limit) share = std::max(share, to_ms(runtime.now() - began) / to_ms(*time_limit));
    if (!label.empty()) progress.show(interrupted ? "Stopping" : label, share);
  }
  if (interrupted) return fail(kInterrupted, "interrupted");
  return std::move(reports.value());
}

Result<> require_success(const Result<lab::LoadReport>& report) {
  if (!report) return fail(report.error());
  if (report->errors == 0) return ok();
  return fail(Code::kUnavailable, fmt::format("{} requests failed; the first was {}",
                                              report->errors, report->first_error));
}

}  // namespace farcache::cli
