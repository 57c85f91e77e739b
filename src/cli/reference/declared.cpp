#include "cli/reference/declared.h"

#include <algorithm>

#include "base/split.h"
#include "cli/command.h"

namespace farcache::cli {
namespace {

class FlagRecorder final : public Flags {
 public:
  explicit FlagRecorder(std::vector<DeclaredFlag>& flags) : flags_(flags) {}

  void toggle(const std::string& name, bool& /*value*/, const std::string& help) override {
    option(name, "", {}, help);
  }
  void option(const std::string& name, const std::string& placeholder, Parser /*parse*/,
              const std::string& help) override {
    const std::vector<std::string_view> names = split_list(name);
    flags_.push_back({{names.begin(), names.end()}, placeholder, help});
  }
  void require(const std::string& name) override {
    for (DeclaredFlag& flag : flags_) flag.required |= std::ranges::count(flag.names, name) > 0;
  }

 private:
  std::vector<DeclaredFlag>& flags_;
};

}  // namespace

std::vector<DeclaredCommand> declared_commands() {
  std::vector<DeclaredCommand> all;
  for (const CommandEntry& entry : commands()) {
    FlagRecorder recorder(all.emplace_back(DeclaredCommand{entry.name, entry.summary}).flags);
    entry.make()->declare(recorder);
  }
  return all;
}

}  // namespace farcache::cli
