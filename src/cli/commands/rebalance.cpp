#include "cli/maintenance_command.h"

namespace farcache::cli {
namespace {

class Rebalance final : public MaintenanceCommand {
 public:
  Rebalance() : MaintenanceCommand(CreateDirectories::kNew) {}

 private:
  Task<Result<store::Report>> job(Deployment& deployment, store::JobOptions options) override {
    return store::rebalance(deployment.store().maintenance(), std::move(options));
  }
};

const Registration<Rebalance> kRebalance("rebalance",
                                         "Move stored chunks to the configured placement");

}  // namespace
}  // namespace farcache::cli
