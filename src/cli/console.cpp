#include "cli/console.h"

#include <algorithm>
#include <cstdio>

#include <fmt/format.h>
#include <unistd.h>

#include "base/text.h"

namespace farcache::cli {
namespace {

constexpr std::string_view kClearLine = "\r\x1b[K";

std::size_t characters_in(std::string_view text) {
  return std::ranges::count_if(text, [](char c) { return (c & 0xC0) != 0x80; });
}

}  // namespace

std::string printable(std::string_view text) {
  const bool valid = is_utf8(text);
  std::string shown(text);
  for (std::size_t i = 0; i < shown.size(); ++i) {
    const auto byte = static_cast<unsigned char>(shown[i]);
    if (byte < ' ' || byte == 0x7F || (byte > 0x7F && !valid)) {
      shown[i] = '?';
    } else if (byte == 0xC2 && static_cast<unsigned char>(shown[i + 1]) < 0xA0) {
      shown.replace(i, 2, "?");  // U+0080 to U+009F are controls too.
    }
  }
  return shown;
}

void print_table(std::string_view alignment, const std::vector<Row>& rows) {
  std::vector<std::size_t> widths(alignment.size());
  for (const Row& row : rows) {
    for (std::size_t i = 0; i < row.size(); ++i) {
      widths.at(i) = std::max(widths.at(i), characters_in(printable(row[i])));
    }
  }
  for (const Row& row : rows) {
    std::string line;
    for (std::size_t i = 0; i < row.size(); ++i) {
      const std::string cell = printable(row[i]);
      const std::string padding(widths[i] - characters_in(cell), ' ');
      line += alignment[i] == 'r' ? padding + cell : cell + padding;
      line += "  ";
    }
    fmt::print("{}\n", line.substr(0, line.find_last_not_of(' ') + 1));
  }
}

ProgressLine::~ProgressLine() {
  if (drawn_) fmt::print(stderr, "{}", kClearLine);
}

void ProgressLine::show(std::string_view label, std::optional<double> share) {
  constexpr int kBarWidth = 24;
  if (isatty(STDERR_FILENO) == 0) return;
  drawn_ = true;
  std::string bar;
  if (share) {
    const double done = std::clamp(*share, 0.0, 1.0);
    bar = fmt::format("[{:<{}}] {:3.0f}% ", std::string(static_cast<int>(done * kBarWidth), '#'),
                      kBarWidth, done * 100);
  }
  fmt::print(stderr, "{}{}{}", kClearLine, bar, label);
}

}  // namespace farcache::cli
