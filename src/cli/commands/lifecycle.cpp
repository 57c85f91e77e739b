#include "cli/maintenance_command.h"

namespace farcache::cli {
namespace {

class Lifecycle final : public MaintenanceCommand {
 public:
  Lifecycle() : MaintenanceCommand(CreateDirectories::kNew) {}

 private:
  void declare_own(Flags& flags) override {
    flags.toggle("--trust-clock", trust_clock_,
                 "Go by this machine's date, even for time in which farcache did not run");
  }

  Task<Result<store::Report>> job(Deployment& deployment, store::JobOptions options) override {
    return store::apply_lifecycle(deployment.store().maintenance(), std::move(options),
                                  trust_clock_);
  }

  bool trust_clock_ = false;
};

const Registration<Lifecycle> kLifecycle("lifecycle",
                                         "Delete what the buckets' lifecycle rules say is due");

}  // namespace
}  // namespace farcache::cli
