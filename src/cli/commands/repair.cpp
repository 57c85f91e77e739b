#include "cli/maintenance_command.h"

namespace farcache::cli {
namespace {

class Repair final : public MaintenanceCommand {
 public:
  Repair() : MaintenanceCommand(CreateDirectories::kAll) {}

 private:
  void declare_own(Flags& flags) override {
    flags.toggle("--accept-loss", accept_loss_,
                 "Refill more backends than the parity covers, or merge at a loss");
    flags.toggle("--merge", merge_, "Take in changes that only an outdated backend has");
    flags.toggle("--discard", discard_, "Remove changes that only an outdated backend has");
  }

  [[nodiscard]] Result<> check_flags() const override {
    if (merge_ && discard_) return fail(Code::kInvalid, "give --merge or --discard, not both");
    return ok();
  }

  Task<Result<store::Report>> job(Deployment& deployment, store::JobOptions options) override {
    using enum store::JobOptions::UnknownChanges;
    options.accept_loss = accept_loss_;
    if (merge_ || discard_) options.unknown_changes = merge_ ? kMerge : kDiscard;
    co_return co_await store::repair(deployment.store().maintenance(), std::move(options),
                                     /*survey=*/true);
  }

  bool accept_loss_ = false;
  bool merge_ = false;
  bool discard_ = false;
};

const Registration<Repair> kRepair("repair", "Rebuild what is missing, corrupt or badly spread");

}  // namespace
}  // namespace farcache::cli
