#include <algorithm>
#include <cctype>

#include <fmt/format.h>

#include "base/split.h"
#include "cli/reference/declared.h"

namespace farcache::cli {
namespace {

bool takes_path(const DeclaredFlag& flag) {
  return flag.placeholder.ends_with("FILE") || flag.placeholder == "DIR";
}

// The fixed words of a placeholder such as "paper|FILE".
std::string choices_of(const DeclaredFlag& flag) {
  std::vector<std::string_view> words = split_list(flag.placeholder, '|');
  std::erase_if(words, [](std::string_view word) { return std::islower(word.front()) == 0; });
  return fmt::format("{}", fmt::join(words, " "));
}

// Text that is safe between single quotes in every shell, and in zsh's brackets.
std::string hint(std::string text) {
  text = text.substr(0, text.find(" ("));
  std::erase_if(text,
                [](char c) { return std::string_view("'[]\\").find(c) != std::string::npos; });
  return text;
}

std::string bash_offer(const DeclaredFlag& flag) {
  return fmt::format("words='{}'{}", choices_of(flag), takes_path(flag) ? " files=-f" : "");
}

std::string bash_case(const DeclaredCommand& command) {
  std::string values;
  std::string flags = "--help";
  std::string positional = "words=$flags";
  for (const DeclaredFlag& flag : command.flags) {
    if (flag.positional()) {
      positional = bash_offer(flag);
      continue;
    }
    flags += " " + flag.names.back();
    if (flag.placeholder.empty()) continue;
    values += fmt::format("        {}) {} ;;\n", fmt::join(flag.names, "|"), bash_offer(flag));
  }
  return fmt::format(
      "    {})\n      flags='{}'\n      case $previous in\n{}        *) {} ;;\n      esac ;;\n",
      command.name, flags, values, positional);
}

std::string zsh_argument(const DeclaredFlag& flag) {
  const std::string choices = choices_of(flag);
  const std::string action = takes_path(flag)  ? "_files"
                             : choices.empty() ? " "
                                               : "(" + choices + ")";
  if (flag.positional()) return ":value:" + action;
  return fmt::format("{}[{}]{}", flag.names.back(), hint(flag.help),
                     flag.placeholder.empty() ? "" : ":value:" + action);
}

}  // namespace

std::string bash_completion() {
  std::string names;
  std::string cases;
  for (const DeclaredCommand& command : declared_commands()) {
    names += command.name + " ";
    cases += bash_case(command);
  }
  return fmt::format(R"sh(_farcache() {{
  local current=${{COMP_WORDS[COMP_CWORD]}} previous=${{COMP_WORDS[COMP_CWORD - 1]}}
  local flags='--help --version' words='{}' files=''
  ((COMP_CWORD == 1)) || case ${{COMP_WORDS[1]}} in
{}  esac
  [[ $current != -* ]] || words=$flags files=''
  [[ -z $files ]] || compopt -o filenames 2>/dev/null
  mapfile -t COMPREPLY < <(compgen ${{files:+"$files"}} -W "$words" -- "$current")
}}
complete -F _farcache farcache
)sh",
                     names, cases);
}

std::string zsh_completion() {
  std::string names;
  std::string cases;
  for (const DeclaredCommand& command : declared_commands()) {
    names += fmt::format("    '{}:{}'\n", command.name, hint(command.summary));
    cases += fmt::format("  {}) _arguments", command.name);
    for (const DeclaredFlag& flag : command.flags) cases += " \\\n    '" + zsh_argument(flag) + "'";
    cases += " ;;\n";
  }
  return fmt::format(R"sh(#compdef farcache
if ((CURRENT == 2)); then
  local -a names=(
{}  )
  _describe command names
  return
fi
shift words
((CURRENT--))
case $words[1] in
{}esac
)sh",
                     names, cases);
}

std::string fish_completion() {
  std::string script = "complete -c farcache -f\n";
  for (const DeclaredCommand& command : declared_commands()) {
    script += fmt::format("complete -c farcache -n __fish_use_subcommand -a {} -d '{}'\n",
                          command.name, hint(command.summary));
    for (const DeclaredFlag& flag : command.flags) {
      script +=
          fmt::format("complete -c farcache -n '__fish_seen_subcommand_from {}'", command.name);
      if (!flag.positional()) script += " -l " + flag.names.back().substr(2);
      if (!flag.placeholder.empty()) {
        script += fmt::format(" -r {} -a '{}'", takes_path(flag) ? "-F" : "-f", choices_of(flag));
      }
      script += fmt::format(" -d '{}'\n", hint(flag.help));
    }
  }
  return script;
}

}  // namespace farcache::cli
