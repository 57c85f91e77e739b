#include "cli/maintenance_command.h"
#include "cli/parsers.h"

namespace farcache::cli {
namespace {

class Drain final : public MaintenanceCommand {
 public:
  Drain() : MaintenanceCommand(CreateDirectories::kNew) {}

 private:
  void declare_own(Flags& flags) override {
    flags.option("backend", "NAME", text_into(backend_), "The backend to leave, reachable or not");
    flags.require("backend");
    flags.toggle("--cancel", cancel_, "Put the backend back in service");
    flags.toggle("--accept-loss", accept_loss_,
                 "Leave it even if it may hold objects that `recover --partial` missed");
  }

  Task<Result<store::Report>> job(Deployment& deployment, store::JobOptions options) override {
    options.accept_loss = accept_loss_;
    return (cancel_ ? store::cancel_drain : store::drain)(deployment.store().maintenance(),
                                                          std::move(options), backend_);
  }

  std::string backend_;
  bool cancel_ = false;
  bool accept_loss_ = false;
};

const Registration<Drain> kDrain("drain",
                                 "Move everything off a backend, and keep new writes away from it");

}  // namespace
}  // namespace farcache::cli
