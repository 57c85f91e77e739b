#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

// Text for a person at a terminal.
namespace farcache::cli {

using Row = std::vector<std::string>;

// Aligned columns on standard output. `alignment` has an 'l' or an 'r' for each.
void print_table(std::string_view alignment, const std::vector<Row>& rows);

// `text` with control characters and broken UTF-8 replaced, so that it cannot drive the terminal.
std::string printable(std::string_view text);

// One line on standard error that is redrawn in place, and only if that is a terminal.
class ProgressLine {
 public:
  ProgressLine() = default;
  ProgressLine(const ProgressLine&) = delete;
  ~ProgressLine();

  // `share` is from 0 to 1; without it there is no bar.
  void show(std::string_view label, std::optional<double> share);

 private:
  bool drawn_ = false;
};

}  // namespace farcache::cli
