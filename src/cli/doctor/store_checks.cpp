#include <fmt/core.h>

#include "cli/deployment.h"
#include "cli/doctor/finding.h"
#include "store/maintenance/jobs.h"

namespace farcache::cli {
namespace {

Finding describe_trouble(const store::Trouble& trouble) {
  using Kind = store::Trouble::Kind;
  constexpr std::array kChecks{"identity", "missing", "unseen", "ownership", "gc"};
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

}  // namespace

Result<StoreFindings> check_store(const Config& config) {
  FC_ASSIGN(const auto deployment, Deployment::open(config, CreateDirectories::kNew));
  SystemRuntime& runtime = deployment->runtime();
  store::Store& store = deployment->store();
  FC_TRY(runtime.block_on(store::prepare_for_jobs(store.maintenance())));

  StoreFindings found{.census = runtime.block_on(store.census(Duration::max()))};
  const store::StoreStatus status = store.status();
  for (const store::BackendStatus& backend : status.backends)
    found.identities[backend.name] = backend.identity;
  for (const store::Trouble& trouble : status.troubles)
    found.findings.push_back(describe_trouble(trouble));
  if (const Result<> recovered =
          runtime.block_on(store::check_catalog_is_whole(store.maintenance()));
      !recovered) {
    // Backends may be shared with another deployment.
    const auto level =
        recovered.is(Code::kNotFound) ? Finding::Level::kWarning : Finding::Level::kFailure;
    found.findings.push_back({level, "recovery", "catalog", recovered.error().message,
                              "`farcache recover` fills it from the backends"});
  }
  if (found.census && found.census->stored.objects > 0)
    found.findings.push_back(describe_census(*found.census));
  return found;
}

}  // namespace farcache::cli
