#include <fmt/core.h>

#include "api/access/exposure.h"
#include "cli/deployment.h"
#include "cli/doctor/finding.h"
#include "store/maintenance/jobs.h"
#include "store/maintenance/maintenance.h"
#include "store/maintenance/spot_check.h"

namespace farcache::cli {
namespace {

Finding describe_trouble(const store::Trouble& trouble) {
  using Kind = store::Trouble::Kind;
  constexpr std::array kChecks{"identity", "missing", "unseen", "ownership", "gc", "recovery"};
  const bool only_waits = trouble.kind == Kind::kUnseen || trouble.kind == Kind::kRemoval;
  Finding finding{only_waits ? Finding::Level::kWarning : Finding::Level::kFailure,
                  kChecks.at(static_cast<std::size_t>(trouble.kind)), trouble.subject,
                  trouble.cause, trouble.remedy};
  // The catalog's errors end with their remedy, after the last full stop.
  if (const std::size_t end = finding.message.rfind(". ");
      finding.remedy.empty() && end != std::string::npos) {
    finding.remedy = finding.message.substr(end + 2);
    finding.message.resize(end);
  }
  return finding;
}

Finding describe_census(const store::Census& census) {
  Finding finding{.check = "stored",
                  .subject = "stored",
                  .message = fmt::format("{} objects, {}", census.stored.objects,
                                         format_size(census.stored.bytes))};
  if (census.readable != census.stored) {
    finding.level = Finding::Level::kFailure;
    finding.message +=
        fmt::format("; {} of them cannot be read", census.stored.objects - census.readable.objects);
    finding.remedy = "put the backends right; `farcache scrub` names the objects that are lost";
  }
  return finding;
}

Finding judge_encryption(const store::EncryptionStatus& encryption,
                         const std::optional<store::Census>& census) {
  Finding finding{.check = "encryption", .subject = "encryption"};
  finding.message =
      fmt::format("key {} {}", encryption.key,
                  encryption.keys.empty() ? "will encrypt what `serve` writes" : "opens the store");
  if (census && (census->plain.objects > 0 || census->plain_chunks > 0 || encryption.plain_files)) {
    finding.level = Finding::Level::kWarning;
    finding.message +=
        fmt::format("; {} objects, and some files, are not encrypted yet", census->plain.objects);
    finding.remedy = "run `farcache rewrite`, then `farcache gc`";
  }
  return finding;
}

void describe_others(const Result<store::OtherDeployments>& others, Findings& findings) {
  const std::string remedy = "`farcache recover` fills it from the backends";
  if (!others) {
    findings.push_back(
        {Finding::Level::kFailure, "recovery", "catalog", others.error().message, remedy});
  } else if (!others->ids.empty() && others->catalog_is_empty) {
    findings.push_back(
        {Finding::Level::kWarning, "recovery", "catalog",
         "the catalog is empty, but the backends hold deployment " + others->ids.begin()->hex(),
         remedy});
  } else if (!others->ids.empty()) {
    findings.push_back(
        {Finding::Level::kWarning, "recovery", "catalog",
         "the backends also hold deployment " + others->ids.begin()->hex(),
         "none, if they are shared; if a catalog was lost, `farcache recover --deployment` "
         "rebuilds it in a new one"});
  }
}

void describe_spot_check(const store::SpotCheck& checked, Findings& findings) {
  for (const auto& [backend, chunks] : checked.chunks) {
    if (chunks.lacking == 0) continue;
    findings.push_back({Finding::Level::kFailure, "contents", backend,
                        fmt::format("it lacks {} of the {} chunks that were looked for",
                                    chunks.lacking, chunks.sought),
                        "if it was copied, finish the copy; otherwise run `farcache repair`"});
  }
  if (checked.records_lack_copies) {
    findings.push_back({Finding::Level::kWarning, "contents", "records",
                        "some have too few copies, or too many in one zone",
                        "run `farcache repair`"});
  }
}

void describe_public(const Config& config, const std::vector<api::Exposure>& exposures,
                     Findings& findings) {
  const bool is_on = config.service.public_access;
  if (is_on && exposures.empty())
    findings.push_back({.check = "public", .subject = "public", .message = "nothing is public"});
  for (const auto& [bucket, what, by] : exposures) {
    Finding& finding = findings.emplace_back(Finding{.check = "public", .subject = bucket});
    finding.message = fmt::format("anyone {} {}, by its {}", is_on ? "may" : "could", what, by);
    if (is_on) continue;
    finding.level = Finding::Level::kWarning;
    finding.message += ", if public_access were on";
    finding.remedy = "make it private, or set public_access = true under [s3]";
  }
}

}  // namespace

Result<StoreFindings> check_store(const Config& config) {
  FC_ASSIGN(const auto deployment, Deployment::open(config, CreateDirectories::kNew));
  SystemRuntime& runtime = deployment->runtime();
  store::Store& store = deployment->store();
  FC_TRY(runtime.block_on(store::prepare_for_jobs(store.maintenance())));

  StoreFindings found{.census = runtime.block_on(store.census(Duration::max())),
                      .deployment = store.maintenance().cluster.deployment};
  const auto others = runtime.block_on(store::find_other_deployments(store.maintenance()));
  describe_others(others, found.findings);
  if (others) {
    FC_ASSIGN(const auto checked, runtime.block_on(store::spot_check(store.maintenance())));
    describe_spot_check(checked, found.findings);
  }
  const store::StoreStatus status = store.status();
  for (const store::BackendStatus& backend : status.backends)
    found.identities[backend.name] = backend.identity;
  if (store.maintenance().cluster.roster.ledger()->least_parity == 0 &&
      config.store.coding.parity > 0) {
    found.findings.push_back(
        {Finding::Level::kWarning, "recovery", "parity",
         "a frontend or job has run with parity 0, so `recover` needs every backend or --partial",
         "keep backups of the catalog, or copy the objects into a new deployment"});
  }
  // What an empty catalog says of a store that it has lost would only reassure.
  const bool may_be_lost = others && others->catalog_is_empty && !others->ids.empty();
  if (status.encryption && !may_be_lost)
    found.findings.push_back(judge_encryption(*status.encryption, found.census));
  FC_ASSIGN(const auto buckets, runtime.block_on(store.list_buckets()));
  if (!may_be_lost)
    describe_public(config, api::list_exposures(buckets, found.census), found.findings);
  for (const store::Trouble& trouble : status.troubles)
    found.findings.push_back(describe_trouble(trouble));
  if (found.census && found.census->stored.objects > 0)
    found.findings.push_back(describe_census(*found.census));
  return found;
}

}  // namespace farcache::cli
