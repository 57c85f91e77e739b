#pragma once

#include "base/text.h"
#include "lab/input/input.h"
#include "lab/input/trace.h"

namespace farcache::lab {

// A trace that takes its records straight from a file.
class InputTrace : public Trace {
 public:
  explicit InputTrace(Input input) : input_(std::move(input)) {}

  [[nodiscard]] std::optional<double> progress() const override { return input_.progress(); }

 protected:
  Input& input() { return input_; }

  // Trimmed, and never empty.
  Result<bool> next_text(std::string_view& line) {
    do {
      FC_ASSIGN(const bool more, input_.next_line(line));
      if (!more) return false;
      line = trim(line);
    } while (line.empty() || line.starts_with("```"));
    return true;
  }

  // Puts the line, the field's name and its text before an error.
  template <typename T>
  Result<T> located(std::string_view name, std::string_view text, Result<T> value) const {
    if (value) return value;
    return input_.line_error("the " + std::string(name) + " " + quote(text) + " " +
                             value.error().message);
  }

 private:
  Input input_;
};

}  // namespace farcache::lab
