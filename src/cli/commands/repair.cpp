#include "cli/maintenance_command.h"

namespace farcache::cli {
namespace {

class Repair final : public MaintenanceCommand {
 public:
  Repair() : MaintenanceCommand(CreateDirectories::kAll) {}

 private:
  Task<Result<store::Report>> job(Deployment& deployment, store::JobOptions options) override {
    return store::repair(deployment.store().maintenance(), std::move(options), /*survey=*/true);
  }
};

const Registration<Repair> kRepair("repair", "Rebuild what is missing, corrupt or badly spread");

}  // namespace
}  // namespace farcache::cli
