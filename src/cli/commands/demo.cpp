#include <cstdio>

#include "cli/console.h"
#include "cli/demo/stage.h"
#include "cli/load_runner.h"
#include "cli/parsers.h"
#include "cli/signals.h"

namespace farcache::cli {
namespace {

constexpr lab::ZipfLoad kSample{.objects = 200,
                                .object_size = lab::kPaperDataChunks * DemoStage::kChunkSize,
                                .exponent = lab::kPaperZipfExponent};
constexpr std::uint64_t kDemoCacheSize = kSample.objects * kSample.object_size / 10;
constexpr int kDemoWarmupReads = 500;
constexpr int kDemoMeasuredReads = 200;
// Few enough that two clients seldom share a fetch, which would flatter the slower rows.
constexpr int kDemoReaders = 12;
constexpr int kDemoLoaders = 50;
constexpr auto kDemoTrickleTime = std::chrono::minutes(10);

lab::LoadSteps sample_reads(std::uint64_t seed, std::size_t count) {
  lab::ZipfLoad load = kSample;
  load.seed = seed;
  return zipf_steps(load, count);
}

void say(std::string_view text) { fmt::print(stderr, "{}\n", text); }

void print_comparison(const std::vector<lab::LoadReport>& reports) {
  const Row names{"The paper's read path, no cache", "Fastest 6 of 9 chunks, no cache",
                  "farcache: fastest 6, with cache"};
  std::vector<Row> rows{
      {"Measured reads", "mean ms", "p50 ms", "p95 ms", "chunks cached", "speed"}};
  for (std::size_t i = 0; i < reports.size(); ++i) {
    const lab::LoadSamples& reads = reports[i].reads;
    rows.push_back({names.at(i), fmt::format("{:.0f}", reads.mean_ms()),
                    fmt::format("{:.0f}", reads.percentile_ms(50)),
                    fmt::format("{:.0f}", reads.percentile_ms(95)),
                    fmt::format("{:.0f}%", 100 * reports[i].chunk_hit_ratio().value_or(0)),
                    fmt::format("{:.1f}x", reports.front().reads.mean_ms() / reads.mean_ms())});
  }
  fmt::print("\n");
  print_table("lrrrrr", rows);
  fmt::print(
      "\nEach row is the same {} reads (Zipf {}) of {} objects of {}; the cache holds a tenth.\n"
      "The delays are emulated, from the paper's Table I. The S3 traffic and coding are real.\n",
      kDemoMeasuredReads, kSample.exponent, kSample.objects, format_size(kSample.object_size));
}

void print_invitation(const DemoStage& stage, const DemoGateway& gateway) {
  fmt::print(
      "\nServing until Ctrl-C, with a trickle of sample reads for {}. Nothing is kept.\n\n"
      "Dashboard: {}/\n\n"
      "In another terminal:\n\n"
      "  AWS_ACCESS_KEY_ID={} AWS_SECRET_ACCESS_KEY={} aws s3 cp /etc/os-release s3://{}/ "
      "--endpoint-url {} --region us-east-1\n\n"
      "  {} status --config {}\n",
      format_duration(kDemoTrickleTime), gateway.frontend->admin_url(), stage.key().access_key,
      stage.key().secret_key, DemoStage::kBucket, gateway.frontend->s3_url(),
      program_invocation_name, gateway.config_file.string());
  std::fflush(stdout);
}

class Demo final : public Command {
 public:
  void declare(Flags& flags) override {
    flags.option("--listen", "HOST:PORT", address_into(listen_),
                 "The S3 API's address (default: 127.0.0.1:9000, or a free port)");
    flags.option("--admin-listen", "HOST:PORT", address_into(admin_listen_),
                 "The dashboard's, on loopback (default: 127.0.0.1:9001, or a free port)");
    flags.option("--site", "NAME", text_into(site_),
                 "Read from victoria (the default), san-francisco or toronto");
    flags.toggle("--exit", exit_, "Exit after the table instead of serving");
  }

  Result<Outcome> run() override {
    log::configure(log::Level::kWarn, log::Format::kText);
    hold_signals();
    SystemRuntime runtime;
    const Result<> shown = show(runtime);
    if (!shown && !shown.is(kInterrupted)) return fail(shown.error());
    return Outcome::kDone;
  }

 private:
  Result<> show(SystemRuntime& runtime) const {
    FC_ASSIGN(const auto stage, DemoStage::open(runtime, site_));
    say(fmt::format("Starting 18 emulated buckets in 6 regions, as seen from {}...", site_));
    FC_ASSIGN(const DemoGateway gateway, start_farcache(*stage));
    FC_TRY(prepare(runtime, *gateway.client));
    FC_TRY(compare(runtime, *stage, *gateway.client));
    if (exit_) return ok();

    print_invitation(*stage, gateway);
    lab::LoadRun trickle(runtime, *gateway.client, sample_reads(3, 100'000), 3);
    FC_TRY(run_loads(runtime, "", {&trickle}, kDemoTrickleTime));
    wait_for_signal();
    return ok();
  }

  [[nodiscard]] Result<DemoGateway> start_farcache(const DemoStage& stage) const {
    const auto start_with = [&](const Address& listen, const Address& admin_listen) {
      return stage.start_gateway({.name = "farcache",
                                  .cache_size = kDemoCacheSize,
                                  .listen = listen_.value_or(listen),
                                  .admin_listen = admin_listen_.value_or(admin_listen)});
    };
    Result<DemoGateway> gateway = start_with(Config().listen, Config().admin_listen);
    if (gateway.is(Code::kUnavailable)) return start_with({}, {});
    return gateway;
  }

  static Result<> prepare(SystemRuntime& runtime, lab::BucketClient& client) {
    const auto run_one = [&](std::string_view label, lab::LoadSteps steps) -> Result<> {
      say(label);
      lab::LoadRun load(runtime, client, std::move(steps), kDemoLoaders);
      FC_ASSIGN(const auto reports, run_loads(runtime, " ", {&load}));
      return require_success(reports.front());
    };
    FC_TRY(runtime.block_on(lab::ensure_bucket(client)));
    FC_TRY(run_one("Storing the sample objects as 6+3 chunks...", zipf_uploads(kSample)));
    return run_one("Warming the cache...", sample_reads(1, kDemoWarmupReads));
  }

  // The gateways share one catalog, so all three read the very same chunks.
  static Result<> compare(SystemRuntime& runtime, const DemoStage& stage,
                          lab::BucketClient& client) {
    say("Measuring...");
    FC_ASSIGN(const DemoGateway paper, stage.start_gateway({.name = "paper", .read_mode = "data"}));
    FC_ASSIGN(const DemoGateway uncached, stage.start_gateway({.name = "uncached"}));
    const lab::LoadSteps reads = sample_reads(2, kDemoMeasuredReads);
    lab::LoadRun first(runtime, *paper.client, reads, kDemoReaders);
    lab::LoadRun second(runtime, *uncached.client, reads, kDemoReaders);
    lab::LoadRun third(runtime, client, reads, kDemoReaders);
    FC_ASSIGN(const auto reports, run_loads(runtime, " ", {&first, &second, &third}));
    for (const lab::LoadReport& report : reports) FC_TRY(require_success(report));
    print_comparison(reports);
    return ok();
  }

  std::optional<Address> listen_;
  std::optional<Address> admin_listen_;
  std::string site_ = "victoria";
  bool exit_ = false;
};

const Registration<Demo> kDemo("demo", "Try farcache over emulated regions, with no set-up");

}  // namespace
}  // namespace farcache::cli
