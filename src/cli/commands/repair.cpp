#include "cli/maintenance_command.h"

namespace farcache::cli {
namespace {

class Repair final : public MaintenanceCommand {
 public:
  Repair() : MaintenanceCommand(CreateDirectories::kAll) {}

 private:
  void declare_own(Flags& flags) override {
    flags.toggle("--accept-loss", accept_loss_,
                 "Refill empty backends even if more are lost than the parity covers");
  }

  Task<Result<store::Report>> job(Deployment& deployment, store::JobOptions options) override {
    options.accept_loss = accept_loss_;
    return store::repair(deployment.store().maintenance(), std::move(options), /*survey=*/true);
  }

  bool accept_loss_ = false;
};

const Registration<Repair> kRepair("repair", "Rebuild what is missing, corrupt or badly spread");

}  // namespace
}  // namespace farcache::cli
