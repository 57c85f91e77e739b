#include "cli/maintenance_command.h"

namespace farcache::cli {
namespace {

class Recover final : public MaintenanceCommand {
 public:
  Recover() : MaintenanceCommand(CreateDirectories::kNone) {}

 private:
  void declare_own(Flags& flags) override {
    const auto parse_id = [this](const std::string& text) -> Result<> {
      recovery_.deployment = Id::parse(text);
      if (recovery_.deployment) return ok();
      return fail(Code::kInvalid, quote(text) + " is not 32 hexadecimal digits");
    };
    flags.option("--deployment", "ID", parse_id, "Which one, if the backends hold several");
    flags.toggle("--partial", recovery_.partial,
                 "Go on with more than a zone missing, though changes may be missed");
    flags.toggle("--stopped", recovery_.stopped,
                 "Vouch that no frontend runs, if the backends are too full to ask");
    flags.toggle("--drill", recovery_.drill,
                 "Rehearse: write nothing to the backends, and make a read-only catalog");
  }

  Task<Result<store::Report>> job(Deployment& deployment, store::JobOptions options) override {
    return store::recover(deployment.store().maintenance(), std::move(options), recovery_);
  }

  store::RecoverOptions recovery_;
};

const Registration<Recover> kRecover(
    "recover", "Rebuild the catalog from the backends, or bring it up to date");

}  // namespace
}  // namespace farcache::cli
