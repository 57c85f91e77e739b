#pragma once

#include <cmath>
#include <string>
#include <vector>

#include <fmt/format.h>

#include "base/text.h"
#include "base/units.h"
#include "cli/command.h"

// Parsers for Flags::option. Each stores into `target`, which may be a std::optional.
namespace farcache::cli {

template <typename Target>
Flags::Parser text_into(Target& target) {
  return [&target](const std::string& text) {
    target = text;
    return ok();
  };
}

// `Number` is the type of the bounds: number_into(threads, 1, 64), number_into(skew, 0.0, 10.0).
template <typename Target, typename Number>
Flags::Parser number_into(Target& target, Number least, Number most) {
  return [&target, least, most](const std::string& text) -> Result<> {
    Number value{};
    const char* const last = text.data() + text.size();
    const auto [end, error] = std::from_chars(text.data(), last, value);
    const bool in_range = value >= least && value <= most;
    if (error != std::errc() || end != last || !in_range) {
      return fail(Code::kInvalid,
                  fmt::format("{} is not a {} from {} to {}", quote(text),
                              std::is_integral_v<Number> ? "whole number" : "number", least, most));
    }
    target = value;
    return ok();
  };
}

template <typename Target>
Flags::Parser size_into(Target& target) {
  return [&target](const std::string& text) -> Result<> {
    FC_ASSIGN(target, parse_size(text));
    return ok();
  };
}

template <typename Target>
Flags::Parser duration_into(Target& target) {
  return [&target](const std::string& text) -> Result<> {
    FC_ASSIGN(target, parse_duration(text));
    return ok();
  };
}

}  // namespace farcache::cli
