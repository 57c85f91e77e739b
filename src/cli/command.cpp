#include "cli/command.h"

namespace farcache::cli {

std::vector<CommandEntry>& commands() {
  static std::vector<CommandEntry> entries;
  return entries;
}

}  // namespace farcache::cli
