#pragma once

#include <optional>
#include <source_location>
#include <stdexcept>
#include <string>

#include "base/result.h"

namespace farcache {

// The value. A failure ends the test, with its message.
template <typename T>
T must(Result<T> result, std::source_location where = std::source_location::current()) {
  if (!result) {
    throw std::runtime_error("line " + std::to_string(where.line()) + ": " +
                             result.error().message);
  }
  if constexpr (!std::is_void_v<T>) return std::move(*result);
}

// Nothing for a success.
template <typename T>
std::optional<Code> code_of(const Result<T>& result) {
  return result ? std::nullopt : std::optional(result.error().code);
}

template <typename T>
std::string message_of(const Result<T>& result) {
  return result ? "(it succeeded)" : result.error().message;
}

}  // namespace farcache
