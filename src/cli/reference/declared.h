#pragma once

#include <string>
#include <vector>

// The commands and flags as they declare themselves, so that what is made from them cannot drift.
namespace farcache::cli {

struct DeclaredFlag {
  std::vector<std::string> names;  // Short before long; one without dashes if it is positional.
  std::string placeholder;         // Empty if it takes no value.
  std::string help;
  bool required = false;

  [[nodiscard]] bool positional() const { return !names.front().starts_with('-'); }
};

struct DeclaredCommand {
  std::string name;
  std::string summary;
  std::vector<DeclaredFlag> flags;
};

std::vector<DeclaredCommand> declared_commands();

std::string manual_page();  // In roff.
std::string bash_completion();
std::string zsh_completion();
std::string fish_completion();

}  // namespace farcache::cli
