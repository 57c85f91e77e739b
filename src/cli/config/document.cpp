#include "cli/config/document.h"

#include <algorithm>

#include <fmt/core.h>
#include <toml++/toml.h>

#include "base/text.h"
#include "base/units.h"
#include "lab/input/input.h"

namespace farcache::cli {
namespace {

constexpr std::size_t kMaxFileBytes = kMiB;
// The parser recurses once for each dot of a key, so this also bounds its stack.
constexpr std::size_t kMaxLineBytes = 16 * kKiB;
// Deeper than any setting, so what is cut off is refused anyway.
constexpr int kMaxDepth = 8;

std::vector<std::string_view> split_lines(std::string_view text) {
  std::vector<std::string_view> lines;
  while (!text.empty()) {
    const std::size_t end = std::min(text.find_first_of("\r\n"), text.size());
    lines.push_back(text.substr(0, end));
    text.remove_prefix(end);
    text.remove_prefix(text.starts_with("\r\n") ? 2 : std::min<std::size_t>(1, text.size()));
  }
  return lines;
}

// The parser quotes the text that it stumbled on, which may be part of a secret.
std::string without_quoted_input(std::string_view description) {
  if (const auto start = description.rfind("Error while parsing "); start != std::string::npos) {
    description.remove_prefix(description.find(": ", start) + 2);
  }
  if (description.starts_with("cannot redefine")) return std::string(description);
  description = description.substr(0, description.find(", saw"));
  if (description.starts_with("expected")) return std::string(description);
  const std::size_t open = description.find('\'');
  if (open == std::string_view::npos) return std::string(description);
  return fmt::format("{}(not shown){}", description.substr(0, open),
                     description.substr(description.rfind('\'') + 1));
}

std::string syntax_cause(std::string_view description, std::string_view line) {
  const auto has = [line](std::string_view part) { return line.find(part) != line.npos; };
  const std::string_view value = has("=") ? trim(line.substr(line.find('=') + 1)) : "";
  if (has("“") || has("”") || has("‘")) return "curly quotes; type straight ones, as in \"text\"";
  if (has("\u00A0")) return "a no-break space; type an ordinary one";
  if (description.find("escape sequence") != description.npos) {
    return "a backslash in double quotes starts an escape; use single quotes or forward slashes";
  }
  const bool bare = !value.empty() && std::string_view("\"'[{#").find(value[0]) == value.npos;
  if (bare && description.find("redefine") == description.npos) {
    return "this value is not a number, true or false; put text, sizes and durations in quotes";
  }
  return "not valid TOML: " + without_quoted_input(description);
}

Node convert(const toml::node& source, std::string name, int depth) {
  Node node{.name = std::move(name), .line = static_cast<int>(source.source().begin.line)};
  if (const auto* table = source.as_table()) {
    if (depth == kMaxDepth) return node;
    for (const auto& [key, value] : *table) {
      node.children.push_back(convert(value, std::string(key.str()), depth + 1));
    }
    std::ranges::sort(node.children, {}, &Node::line);
  } else if (const auto* list = source.as_array()) {
    node.kind = Node::Kind::kList;
    if (depth == kMaxDepth) return node;
    for (const auto& value : *list) node.children.push_back(convert(value, node.name, depth + 1));
  } else if (const auto* text = source.as_string()) {
    node.kind = Node::Kind::kText;
    node.text = text->get();
  } else if (const auto* boolean = source.as_boolean()) {
    node.kind = Node::Kind::kBoolean;
    node.text = boolean->get() ? "true" : "false";
  } else if (source.is_number()) {
    node.kind = Node::Kind::kNumber;
    node.text = source.is_integer() ? std::to_string(source.as_integer()->get())
                                    : fmt::format("{}", source.as_floating_point()->get());
  } else {
    node.kind = Node::Kind::kDate;
  }
  return node;
}

}  // namespace

Result<std::string> read_text_file(const std::filesystem::path& path) {
  FC_ASSIGN(lab::Input input, lab::Input::open(path));
  FC_TRY(input.expect_text());
  FC_ASSIGN(const std::string_view text, input.peek(kMaxFileBytes + 1));
  if (text.size() > kMaxFileBytes) return input.error("it is larger than 1 MiB");
  return std::string(text);
}

Result<Node> read_document(const std::filesystem::path& path) {
  FC_ASSIGN(const std::string contents, read_text_file(path));
  const auto refuse = [&path](std::size_t line, std::string_view cause) {
    return fail(Code::kInvalid, fmt::format("{}:{}: {}", path.string(), line, cause));
  };
  const std::vector<std::string_view> lines = split_lines(contents);
  std::string text;
  for (std::size_t i = 0; i < lines.size(); ++i) {
    if (lines[i].size() > kMaxLineBytes) return refuse(i + 1, "the line is longer than 16 KiB");
    if (!is_utf8(lines[i])) return refuse(i + 1, "this is not UTF-8; save the file as UTF-8");
    text.append(lines[i]).push_back('\n');
  }
  try {
    return convert(toml::parse(text), "", 0);
  } catch (const toml::parse_error& error) {
    const std::size_t line = std::clamp<std::size_t>(error.source().begin.line, 1, lines.size());
    return refuse(line, syntax_cause(error.description(), lines.at(line - 1)));
  }
}

}  // namespace farcache::cli
