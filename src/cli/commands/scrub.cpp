#include "cli/maintenance_command.h"

namespace farcache::cli {
namespace {

class Scrub final : public MaintenanceCommand {
 public:
  Scrub() : MaintenanceCommand(CreateDirectories::kNew) {}

 private:
  void declare_own(Flags& flags) override {
    flags.toggle("--restart", restart_,
                 "Start from the beginning, not where an interrupted run stopped");
  }

  Task<Result<store::Report>> job(Deployment& deployment, store::JobOptions options) override {
    return store::scrub(deployment.store().maintenance(), std::move(options),
                        restart_ ? store::ScrubScope::kRestarted : store::ScrubScope::kResumed);
  }

  bool restart_ = false;
};

const Registration<Scrub> kScrub("scrub",
                                 "Read and verify every chunk, and note the damage for repair");

}  // namespace
}  // namespace farcache::cli
