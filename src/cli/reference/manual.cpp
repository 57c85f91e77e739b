#include <fmt/format.h>

#include "cli/reference/declared.h"

namespace farcache::embedded {
std::string_view manual_template();
}  // namespace farcache::embedded

namespace farcache::cli {
namespace {

std::string roff(std::string_view text) {
  std::string escaped = "\\&";  // Keeps a leading dot from being read as a request.
  for (const char c : text) escaped += c == '\\' ? "\\e" : c == '-' ? "\\-" : std::string(1, c);
  return escaped;
}

std::string roff_flag(const DeclaredFlag& flag) {
  const std::string value =
      flag.placeholder.empty() ? "" : "\\fI" + roff(flag.placeholder) + "\\fR";
  const std::string names = roff(fmt::format("{}", fmt::join(flag.names, ", ")));
  return fmt::format(".TP\n{}\n{}{}.\n",
                     flag.positional() ? value : fmt::format("\\fB{}\\fR {}", names, value),
                     roff(flag.help), flag.required ? " (required)" : "");
}

}  // namespace

std::string manual_page() {
  std::string sections;
  for (const DeclaredCommand& command : declared_commands()) {
    sections += fmt::format(".SS {}\n{}.\n", roff(command.name), roff(command.summary));
    for (const DeclaredFlag& flag : command.flags) sections += roff_flag(flag);
  }
  return fmt::format(fmt::runtime(embedded::manual_template()),
                     fmt::arg("version", FARCACHE_VERSION), fmt::arg("commands", sections));
}

}  // namespace farcache::cli
