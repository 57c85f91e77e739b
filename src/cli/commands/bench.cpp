#include <algorithm>
#include <cstdlib>

#include <nlohmann/json.hpp>

#include "base/allocator.h"
#include "cli/config/config.h"
#include "cli/config/url.h"
#include "cli/console.h"
#include "cli/load_runner.h"
#include "cli/parsers.h"
#include "cli/signals.h"

namespace farcache::cli {
namespace {

constexpr std::uint64_t kMostBenchRequests = 10'000'000;

std::string environment_or(const char* name, std::string fallback) {
  // NOLINTNEXTLINE(concurrency-mt-unsafe): the environment is set only before threads start.
  const char* value = std::getenv(name);
  return value != nullptr && *value != '\0' ? value : std::move(fallback);
}

Result<lab::BucketAddress> endpoint_bucket(const HttpUrl& url, const std::string& bucket) {
  lab::BucketAddress address{
      .scheme = url.scheme,
      .host = url.authority,
      .path = url.has_bucket_in_host() ? url.path : url.path + "/" + bucket,
      .credentials = {
          environment_or("AWS_ACCESS_KEY_ID", ""), environment_or("AWS_SECRET_ACCESS_KEY", ""),
          environment_or("AWS_SESSION_TOKEN", ""),
          environment_or("AWS_REGION", environment_or("AWS_DEFAULT_REGION",
                                                      url.region().value_or("us-east-1")))}};
  if (address.credentials.access_key.empty() || address.credentials.secret_key.empty()) {
    return fail(Code::kInvalid, "--endpoint needs AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY");
  }
  return address;
}

Result<lab::BucketAddress> gateway_bucket(const Config& config, const std::string& bucket) {
  for (const api::AccessKey& key : config.service.keys) {
    if (key.read_only || (key.buckets && std::ranges::count(*key.buckets, bucket) == 0)) continue;
    return lab::BucketAddress{
        .scheme = config.tls ? "https" : "http",
        .host = config.listen.reachable().text(),
        .path = "/" + bucket,
        .credentials = {key.access_key, key.secret_key, "", config.service.region}};
  }
  return fail(Code::kInvalid, "no [[keys]] entry may write to the bucket " + quote(bucket));
}

nlohmann::json samples_json(const lab::LoadSamples& samples, Duration elapsed) {
  if (samples.latencies_ms.empty()) return nullptr;
  const auto count = static_cast<double>(samples.latencies_ms.size());
  nlohmann::json json;
  json["requests"] = samples.latencies_ms.size();
  json["mean_ms"] = samples.mean_ms();
  for (const int percent : {50, 95, 99}) {
    json[fmt::format("p{}_ms", percent)] = samples.percentile_ms(percent);
  }
  json["max_ms"] = samples.latencies_ms.back();
  json["requests_per_s"] = count / to_seconds(elapsed);
  json["mib_per_s"] = static_cast<double>(samples.bytes) / kMiB / to_seconds(elapsed);
  return json;
}

nlohmann::json bench_json(const lab::LoadReport& upload, const lab::LoadReport& run) {
  nlohmann::json json;
  json["upload"] = samples_json(upload.writes, upload.elapsed);
  json["reads"] = samples_json(run.reads, run.elapsed);
  json["writes"] = samples_json(run.writes, run.elapsed);
  json["seconds"] = to_seconds(run.elapsed);
  json["errors"] = run.errors;
  json["wrong_bytes"] = run.wrong_bytes;
  json["chunk_hit_ratio"] = nullptr;
  if (const auto ratio = run.chunk_hit_ratio()) json["chunk_hit_ratio"] = *ratio;
  return json;
}

void print_bench(const nlohmann::json& json) {
  std::vector<Row> rows{
      {"", "requests", "mean ms", "p50 ms", "p95 ms", "p99 ms", "max ms", "req/s", "MiB/s"}};
  for (const char* phase : {"upload", "reads", "writes"}) {
    const nlohmann::json& figures = json.at(phase);
    if (figures.is_null()) continue;
    Row& row = rows.emplace_back(Row{phase, figures.at("requests").dump()});
    for (const char* name :
         {"mean_ms", "p50_ms", "p95_ms", "p99_ms", "max_ms", "requests_per_s", "mib_per_s"}) {
      row.push_back(fmt::format("{:.1f}", figures.at(name).get<double>()));
    }
  }
  print_table("lrrrrrrrr", rows);
  if (const auto& ratio = json.at("chunk_hit_ratio"); !ratio.is_null()) {
    fmt::print("{:.1f}% of the chunks came from the cache.\n", 100 * ratio.get<double>());
  }
}

class Bench final : public Command {
 public:
  void declare(Flags& flags) override {
    file_.declare(flags);
    flags.option(
        "--endpoint", "URL",
        [this](const std::string& text) -> Result<> {
          FC_ASSIGN(endpoint_, parse_http_url(text));
          return ok();
        },
        "Any S3 endpoint, with keys from AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY "
        "(default: the configured gateway)");
    flags.option("--bucket", "NAME", text_into(bucket_),
                 "Made if missing (default: farcache-bench)");
    flags.option("--ca-file", "FILE", text_into(ca_file_), "Certificates to trust for HTTPS");
    flags.option("--zipf", "S", number_into(zipf_.exponent, 0.0, 10.0),
                 "The skew of popularity; 0 is uniform (default: 0.75)");
    flags.option("--objects", "M", number_into(zipf_.objects, std::uint64_t{1}, kMostBenchRequests),
                 "The number of objects (default: 100)");
    flags.option("--size", "BYTES", size_into(zipf_.object_size, 0, lab::kLargestLoadObject),
                 "The size of an object (default: 256KiB)");
    flags.option("--write-share", "SHARE", number_into(zipf_.write_share, 0.0, 1.0),
                 "The share of requests that write (default: 0)");
    flags.option("--seed", "N", number_into(zipf_.seed, std::uint64_t{0}, UINT64_MAX),
                 "Fixes the order of requests (default: 1)");
    flags.option("--trace", "FILE", text_into(trace_), "Replay a trace instead, as in simulate");
    flags.option("--max-size", "BYTES", size_into(max_size_, 0, lab::kLargestLoadObject),
                 "Cut a trace's objects to this size (default: 64MiB)");
    flags.option("--requests", "N", number_into(requests_, std::uint64_t{1}, kMostBenchRequests),
                 "Requests to measure (default: 1000, or all of a trace)");
    flags.option("--warmup", "N", number_into(warmup_, std::uint64_t{0}, kMostBenchRequests),
                 "Requests to send before those (default: 0)");
    flags.option("--duration", "TIME",
                 duration_into(duration_, std::chrono::milliseconds(1), std::chrono::days(1)),
                 "Stop measuring after this long");
    flags.option("--concurrency", "N", number_into(concurrency_, 1, 10'000),
                 "Requests in flight (default: 8)");
    flags.toggle("--keep", keep_, "Leave the objects in the bucket");
    flags.toggle("--reuse", reuse_, "Use and leave the objects that a run with --keep left");
    flags.toggle("--json", json_, "Print JSON");
  }

  Result<Outcome> run() override {
    FC_ASSIGN(const lab::LoadSteps steps, make_steps());
    FC_ASSIGN(lab::BucketAddress address, find_bucket());
    address.ca_file = ca_file_;
    hold_signals();
    reuse_all_memory();
    Session session{.client = lab::BucketClient(address)};
    const Result<bool> created = session.runtime.block_on(lab::ensure_bucket(session.client));
    if (!created) {
      return fail(Code::kUnavailable,
                  fmt::format("cannot use {}://{}{}: {}", address.scheme, address.host,
                              address.path, created.error().message));
    }
    const lab::LoadSteps uploads = trace_.empty()
                                       ? zipf_uploads(zipf_)
                                       : for_each_object(steps, lab::LoadStep::Action::kWrite);
    const Result<> outcome = measure(session, uploads, steps);
    if (!keep_ && !reuse_) {
      const Result<> cleaned = clean_up(session, uploads, *created);
      if (!cleaned) log::warn("objects were left behind", {{"cause", cleaned.error().message}});
    }
    FC_TRY(outcome);
    return Outcome::kDone;
  }

 private:
  struct Session {
    SystemRuntime runtime{1};
    lab::BucketClient client;
  };

  Result<lab::LoadReport> phase(Session& session, std::string_view label, lab::LoadSteps steps,
                                std::optional<Duration> limit = {}) const {
    lab::LoadRun load(session.runtime, session.client, std::move(steps), concurrency_);
    FC_ASSIGN(auto reports, run_loads(session.runtime, label, {&load}, limit));
    return std::move(reports.front());
  }

  Result<> clean_up(Session& session, const lab::LoadSteps& uploads, bool bucket_too) const {
    FC_TRY(require_success(
        phase(session, "Deleting", for_each_object(uploads, lab::LoadStep::Action::kDelete))));
    if (bucket_too)
      FC_TRY(session.runtime.block_on(session.client.call(session.client.sign("DELETE", ""))));
    return ok();
  }

  [[nodiscard]] Result<lab::LoadSteps> make_steps() const {
    if (trace_.empty()) {
      return zipf_steps(zipf_, warmup_ + requests_.value_or(duration_ ? kMostBenchRequests : 1000));
    }
    FC_ASSIGN(const auto trace, lab::open_trace(trace_));
    FC_ASSIGN(lab::LoadSteps steps,
              trace_steps(*trace, warmup_ + requests_.value_or(kMostBenchRequests),
                          zipf_.object_size, max_size_));
    if (steps.size() <= warmup_) return fail(Code::kInvalid, "the trace has no request to measure");
    return steps;
  }

  [[nodiscard]] Result<lab::BucketAddress> find_bucket() const {
    if (endpoint_) return endpoint_bucket(*endpoint_, bucket_);
    FC_ASSIGN(const Config config, file_.load());
    return gateway_bucket(config, bucket_);
  }

  Result<> measure(Session& session, const lab::LoadSteps& uploads,
                   const lab::LoadSteps& steps) const {
    const auto upload = phase(session, "Uploading", reuse_ ? lab::LoadSteps() : uploads);
    FC_TRY(require_success(upload));
    const auto measured = steps.begin() + static_cast<std::ptrdiff_t>(warmup_);
    FC_TRY(require_success(phase(session, "Warming up", {steps.begin(), measured})));
    FC_ASSIGN(const lab::LoadReport report,
              phase(session, "Measuring", {measured, steps.end()}, duration_));
    const nlohmann::json json = bench_json(*upload, report);
    if (json_) {
      fmt::print("{}\n", json.dump(2));
    } else {
      print_bench(json);
    }
    return require_success(report);
  }

  ConfigFile file_;
  std::optional<HttpUrl> endpoint_;
  std::string bucket_ = "farcache-bench";
  std::string ca_file_;
  lab::ZipfLoad zipf_;
  std::string trace_;
  std::uint64_t max_size_ = 64 * kMiB;
  std::optional<std::uint64_t> requests_;
  std::uint64_t warmup_ = 0;
  std::optional<Duration> duration_;
  int concurrency_ = 8;
  bool keep_ = false;
  bool reuse_ = false;
  bool json_ = false;
};

const Registration<Bench> kBench("bench", "Drive an S3 endpoint and measure its latency");

}  // namespace
}  // namespace farcache::cli
