#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "base/clock.h"
#include "base/result.h"

namespace farcache::cli {

// A command's arguments. It hides CLI11, which is slow to compile. A name without dashes is
// positional, and a value that is not given keeps what its variable holds.
class Flags {
 public:
  using Parser = std::function<Result<>(const std::string&)>;

  virtual ~Flags() = default;

  virtual void toggle(const std::string& name, bool& value, const std::string& help) = 0;
  // `placeholder` stands for the value in the help, as in --config FILE.
  virtual void option(const std::string& name, const std::string& placeholder, Parser parse,
                      const std::string& help) = 0;
  virtual void require(const std::string& name) = 0;
};

enum class Outcome { kDone = 0, kFoundDamage = 1 };

class Command {
 public:
  virtual ~Command() = default;

  virtual void declare(Flags& flags) = 0;
  // An error goes to standard error. The exit status is 2 for Code::kInvalid, else 1.
  virtual Result<Outcome> run() = 0;
};

struct CommandEntry {
  std::string name;
  std::string summary;
  std::function<std::unique_ptr<Command>()> make;
};

std::vector<CommandEntry>& commands();

// A constant of this type in a command's file adds the command to the program.
template <typename Concrete>
struct Registration {
  Registration(const char* name, const char* summary) {
    commands().push_back({name, summary, [] { return std::make_unique<Concrete>(); }});
  }
};

}  // namespace farcache::cli
