#include "admin/request_log.h"

#include <algorithm>

#include "base/log.h"

namespace farcache::admin {

std::optional<std::uint64_t> Allowance::take(WallTime now) {
  const WallTime limit = now + spacing_ * burst_;
  WallTime spent = spent_until_.load(std::memory_order_relaxed);
  while (spent < limit) {
    if (spent_until_.compare_exchange_weak(spent, std::max(spent, now) + spacing_)) {
      return refused_.exchange(0);
    }
  }
  refused_.fetch_add(1, std::memory_order_relaxed);
  return std::nullopt;
}

void RequestLog::record(const api::RequestRecord& request) {
  const bool failed = !request.error_code.empty();
  const bool client_error = request.status >= 300 && !api::is_server_failure(request.status);
  const log::Level level = failed && !client_error ? log::Level::kWarn : log::Level::kInfo;
  if (!log::enabled(level)) return;
  if (!log::enabled(log::Level::kDebug)) {
    Allowance& failures = client_error ? client_errors_ : server_errors_;
    const auto skipped = (failed ? failures : successes_).take(request.started + request.total);
    if (!skipped) return;
    if (*skipped > 0) log::write(level, "requests left out of the log", {{"count", *skipped}});
  }
  log::write(level, failed ? "request failed" : "request",
             {{"request_id", request.request_id},
              {"operation", request.operation},
              {"bucket", request.bucket},
              {"key", request.key},
              {"status", request.status},
              {"ms", to_ms(request.total)},
              {"client", request.remote_address},
              failed ? log::Field("error",
                                  fmt::format("{}: {}", request.error_code, request.error_message))
                     : log::Field("bytes", request.bytes_sent + request.bytes_received)});
}

}  // namespace farcache::admin
