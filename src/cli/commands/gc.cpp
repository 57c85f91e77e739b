#include "cli/maintenance_command.h"
#include "cli/parsers.h"

namespace farcache::cli {
namespace {

class Gc final : public MaintenanceCommand {
 public:
  Gc() : MaintenanceCommand(CreateDirectories::kNew) {}

 private:
  void declare_own(Flags& flags) override {
    flags.option("--grace", "TIME", duration_into(grace_),
                 "Spare what was in use this recently (default: maintenance.gc_grace)");
  }

  Task<Result<store::Report>> job(Deployment& deployment, store::JobOptions options) override {
    const Duration grace = grace_.value_or(deployment.config().store.maintenance.gc_grace);
    return store::collect_garbage(deployment.store().maintenance(), std::move(options), grace);
  }

  std::optional<Duration> grace_;
};

const Registration<Gc> kGc("gc",
                           "Remove what was replaced or deleted, abandoned uploads and orphans");

}  // namespace
}  // namespace farcache::cli
