#include <algorithm>
#include <array>

#include <nlohmann/json.hpp>

#include "base/log.h"
#include "cli/console.h"
#include "cli/deployment.h"
#include "cli/doctor/finding.h"
#include "coding/chunk.h"

namespace farcache::cli {
namespace {

constexpr std::array kFindingLevels{"ok", "warning", "failure"};

// Also decides, as `serve` would, which missing directories may be made.
Finding check_catalog(Runtime& runtime, Config& config) {
  const auto examine = [&]() -> Result<Duration> {
    FC_ASSIGN(const auto catalog, open_catalog(config, CreateDirectories::kNew));
    const Instant began = runtime.now();
    FC_TRY(catalog->cluster().ever_used());
    return runtime.now() - began;
  };
  const Result<Duration> took = examine();
  if (took) {
    return {.check = "catalog",
            .subject = "catalog",
            .message = fmt::format("it answers in {:.1f} ms", to_ms(*took)),
            .latency_ms = to_ms(*took)};
  }
  const char* remedy =
      "check url under [catalog]; if the catalog is lost, `farcache recover` rebuilds it";
  if (took.is(Code::kUnsupported)) remedy = "upgrade farcache";
  if (took.error().message.ends_with("standby")) remedy = "bring PostgreSQL's standby back";
  return {Finding::Level::kFailure, "catalog", "catalog", took.error().message, remedy};
}

Result<Findings> diagnose(Config config, const std::filesystem::path& file) {
  SystemRuntime runtime;
  Findings findings{check_catalog(runtime, config)};
  StoreFindings stored;
  if (findings.front().level == Finding::Level::kOk) {
    Result<StoreFindings> checked = check_store(config);
    if (checked) {
      stored = std::move(*checked);
    } else {
      findings.push_back({Finding::Level::kFailure, "catalog", "catalog", checked.error().message,
                          checked.is(Code::kUnsupported)
                              ? "upgrade farcache"
                              : "correct that, and run `farcache doctor` again"});
    }
  }
  std::vector<std::unique_ptr<backend::Backend>> backends;
  std::map<std::string, backend::Backend*> unlabelled;
  std::vector<Task<Findings>> probes;
  const std::uint64_t largest_chunk = config.store.coding.chunk_size * config.store.coding.rows;
  for (const BackendConfig& backend : config.backends) {
    const store::Identity identity = stored.identities[backend.info.name];
    // Not even a probe is written to a place that is not who it should be.
    if (store::is_mistaken(identity)) continue;
    FC_ASSIGN(backends.emplace_back(), open_backend(runtime, backend));
    if (identity == store::Identity::kNew) unlabelled[backend.info.name] = backends.back().get();
    probes.push_back(
        check_backend(runtime, backend, *backends.back(),
                      coding::stored_size(largest_chunk, config.store.key.has_value())));
  }
  std::vector<Findings> groups = runtime.block_on(all_of(std::move(probes)));
  if (unlabelled.size() > 1)
    groups.push_back(runtime.block_on(check_places_differ(runtime, unlabelled)));
  groups.push_back(stored.findings);
  groups.push_back(check_layout(config, stored.census));
  groups.push_back(check_cost(config, stored.census));
  groups.push_back(check_frontend(runtime, config, file, stored.deployment));
  runtime.stop();
  for (const Findings& group : groups) findings.insert(findings.end(), group.begin(), group.end());
  return findings;
}

void print_findings_json(const Findings& findings, bool healthy) {
  nlohmann::json json{{"ok", healthy}};
  for (const Finding& finding : findings) {
    nlohmann::json& entry = json["findings"].emplace_back();
    entry["level"] = kFindingLevels.at(static_cast<int>(finding.level));
    entry["check"] = finding.check;
    entry["subject"] = finding.subject;
    entry["message"] = finding.message;
    if (!finding.remedy.empty()) entry["remedy"] = finding.remedy;
    if (finding.latency_ms) entry["latency_ms"] = *finding.latency_ms;
  }
  fmt::print("{}\n", json.dump(2, ' ', false, nlohmann::json::error_handler_t::replace));
}

void print_findings(const Findings& findings) {
  std::vector<Row> rows;
  for (const Finding& finding : findings) {
    rows.push_back(
        {kFindingLevels.at(static_cast<int>(finding.level)), finding.subject, finding.message});
    if (!finding.remedy.empty()) rows.push_back({"", "", "Remedy: " + finding.remedy});
  }
  print_table("lll", rows);
  fmt::print("\nFailures: {}. Warnings: {}.\n",
             std::ranges::count(findings, Finding::Level::kFailure, &Finding::level),
             std::ranges::count(findings, Finding::Level::kWarning, &Finding::level));
}

class Doctor final : public Command {
 public:
  void declare(Flags& flags) override {
    file_.declare(flags);
    flags.toggle("--json", json_, "Print JSON");
  }

  Result<Outcome> run() override {
    FC_ASSIGN(const Config config, file_.load());
    // The findings say it all.
    log::configure(log::Level::kOff, config.log.format);
    FC_ASSIGN(const Findings findings, diagnose(config, file_.path));
    const bool healthy =
        std::ranges::count(findings, Finding::Level::kFailure, &Finding::level) == 0;
    if (json_) {
      print_findings_json(findings, healthy);
    } else {
      print_findings(findings);
    }
    return healthy ? Outcome::kDone : Outcome::kFoundDamage;
  }

 private:
  ConfigFile file_;
  bool json_ = false;
};

const Registration<Doctor> kDoctor("doctor", "Probe the backends and check the set-up");

}  // namespace
}  // namespace farcache::cli
