#include "cli/parsers.h"
#include "cli/reference/declared.h"

namespace farcache::cli {
namespace {

class Generate final : public Command {
 public:
  void declare(Flags& flags) override {
    flags.option("what", "man|bash|zsh|fish",
                 choice_into(write_, {{"man", manual_page},
                                      {"bash", bash_completion},
                                      {"zsh", zsh_completion},
                                      {"fish", fish_completion}}),
                 "The manual page, or the completion for a shell");
    flags.require("what");
  }

  Result<Outcome> run() override {
    fmt::print("{}", write_());
    return Outcome::kDone;
  }

 private:
  std::string (*write_)() = nullptr;
};

const Registration<Generate> kGenerate("generate", "Print the manual page or a shell's completion");

}  // namespace
}  // namespace farcache::cli
