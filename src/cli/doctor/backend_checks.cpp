#include <algorithm>
#include <array>

#include <fmt/core.h>

#include "backend/http_client.h"
#include "base/text.h"
#include "cli/doctor/finding.h"
#include "cli/doctor/probe.h"
#include "http/date.h"

namespace farcache::cli {
namespace {

// Well before the 15 minutes at which S3 refuses a signature.
constexpr Duration kNotableSkew = std::chrono::minutes(1);

struct Symptom {
  std::string_view text;  // Part of an error, in lower case.
  std::string_view check;
  std::string_view remedy;  // Empty where the S3 client gives its own.
};
constexpr std::array<Symptom, 21> kSymptoms{{
    {"cannot get its keys", "keys",
     "give this user one of AWS's sources of keys, or correct that one"},
    {"cap or quota", "space", ""},
    {"http 413", "size",
     "lower chunk_size under [coding], or raise the limit of the server or its proxy"},
    {"entitytoolarge", "size", "lower chunk_size under [coding]"},
    {"other bytes came back", "consistency",
     "take away any cache in front of it, and make the bucket private"},
    {"can still be read", "consistency",
     "take away any cache in front of it, and make the bucket private"},
    {"listing lags", "consistency", "use a server whose listings are consistent"},
    {"out of order", "consistency",
     "use a bucket that lists in order, unlike AWS's directory buckets"},
    {"subject name", "certificate",
     "correct the host in url. A bucket with a dot in its name belongs in the path"},
    {"containernotfound", "bucket", ""},
    {"no such file", "directory", "mount its disk; if that is lost, `farcache repair` refills it"},
    {"permission denied", "directory", "give the directory to the user that runs farcache"},
    {"no space", "directory", "free some space on its disk"},
    {"http 507", "space", "free some space there, or raise its quota"},
    {"read-only", "directory", "mount its disk for writing"},
    {"certificate", "certificate", "correct the host in url, or name its authority in ca_file"},
    {"nosuchbucket", "bucket", ""},
    {"machine's clock", "clock", ""},
    {"signaturedoesnotmatch", "keys", ""},
    {"region", "region", ""},
    {"redirect", "region", ""},
}};

Finding explain_failure(const std::string& backend, const Error& error) {
  const bool denied = error.code == Code::kDenied;
  Finding finding{Finding::Level::kFailure, denied ? "keys" : "probe", backend, error.message,
                  denied ? "check its keys and their permissions"
                         : "check url, and that the backend is up and reachable"};
  if (error.code == Code::kOverloaded)
    finding.remedy = "it throttles: try again when it is less busy";
  const std::string text = to_lower(error.message);
  const auto* symptom = std::ranges::find_if(kSymptoms, [&text](const Symptom& known) {
    return text.find(known.text) != std::string::npos;
  });
  if (symptom != kSymptoms.end()) {
    finding.check = symptom->check;
    if (!symptom->remedy.empty()) finding.remedy = symptom->remedy;
  }
  // The S3 client puts a remedy after the server's own words, which are in quotes.
  if (const std::size_t end = error.message.rfind("\"; "); end != std::string::npos) {
    finding.message.resize(end + 1);
    finding.remedy = error.message.substr(end + 3);
  }
  return finding;
}

Finding describe_probe(const std::string& subject, const Result<ProbeTimes>& times) {
  if (!times) return explain_failure(subject, times.error());
  return {.check = "probe",
          .subject = subject,
          .message = fmt::format("probe written in {:.1f} ms, read in {:.1f} ms, deleted",
                                 to_ms(times->writing), to_ms(times->reading)),
          .latency_ms = to_ms(times->reading)};
}

// How far this machine is ahead. Any answer has the server's time, so the request needs no keys.
Task<Duration> clock_skew(Runtime& runtime, const backend::BackendOptions& options) {
  if (options.url.starts_with("file:")) co_return Duration(0);
  const auto client = backend::make_http_client();
  const backend::HttpRequest request{
      .url = options.url + "/doctor/clock", .timeout = options.timeout, .ca_file = options.ca_file};
  const Result<backend::HttpResponse> response = co_await client->send(request);
  if (!response) co_return Duration(0);
  const WallTime now = runtime.wall_time();
  co_return now - http::parse_date(response->header("date").value_or("")).value_or(now);
}

}  // namespace

Task<Findings> check_places_differ(Runtime& runtime,
                                   std::map<std::string, backend::Backend*> backends) {
  const std::string name = fmt::format("doctor/{:016x}", runtime.random());
  // Failures are the probe's to report.
  for (const auto& [subject, backend] : backends)
    std::ignore = co_await backend->put(name, Bytes::copy_of(subject));
  Findings findings;
  for (const auto& [subject, backend] : backends) {
    const Result<Buffer> read = co_await backend->get(name, std::nullopt);
    if (!read || read->view() == subject || !backends.contains(std::string(read->view()))) continue;
    findings.push_back({Finding::Level::kFailure, "identity", subject,
                        fmt::format("it is a second name for backend {}", quote(read->view())),
                        "take one out of the configuration, or give it an empty place of its own"});
  }
  for (const auto& [subject, backend] : backends) std::ignore = co_await backend->remove(name);
  co_return findings;
}

Task<Findings> check_backend(Runtime& runtime, const BackendConfig& config,
                             backend::Backend& backend, std::uint64_t chunk_bytes) {
  const Executor executor = co_await this_executor;
  const Future<Duration> clock = start(executor, clock_skew(runtime, config.options));
  Findings findings(1);
  const Result<ProbeTimes> times = co_await probe_backend(runtime, backend, chunk_bytes);
  findings.front() = describe_probe(config.info.name, times);
  const auto warn = [&](const char* check, std::string message, std::string remedy) {
    findings.push_back(
        {Finding::Level::kWarning, check, config.info.name, std::move(message), std::move(remedy)});
  };
  if (times) {
    const std::optional<backend::Advice> rules = co_await backend.check_lifecycle();
    if (rules) {
      findings.push_back({rules->loses_data ? Finding::Level::kFailure : Finding::Level::kWarning,
                          "lifecycle", config.info.name, rules->cause, rules->remedy});
    }
    const Result<std::optional<backend::Advice>> keeps = co_await backend.check_retention();
    if (!keeps) {
      warn("versioning", "cannot tell whether the bucket is versioned",
           "look in the provider's console, or let the key read the bucket's versioning; R2 has "
           "none");
    } else if (*keeps) {
      warn("versioning", (*keeps)->cause, (*keeps)->remedy);
    }
  }
  const Duration skew = co_await clock.take();
  if (std::chrono::abs(skew) > kNotableSkew) {
    warn("clock",
         fmt::format("this machine's clock is {} {} the backend's",
                     format_duration(std::chrono::abs(skew)),
                     skew.count() > 0 ? "ahead of" : "behind"),
         "set the clock by NTP: timedatectl set-ntp true");
  }
  co_return findings;
}

}  // namespace farcache::cli
