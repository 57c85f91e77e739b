#pragma once

#include <chrono>
#include <optional>
#include <string>
#include <utility>

#include <tl/expected.hpp>

namespace farcache {

enum class Code {
  kInvalid,      // The caller's input is wrong; the same call will fail again.
  kNotFound,     // Known to be absent. Never used for "could not tell".
  kUnavailable,  // An outside part failed or timed out; a later call may work.
  kDenied,       // An outside part refused the credentials.
  kCorrupt,      // Stored bytes fail their checks.
  kUnsupported,  // Stored by a newer format version.
  kOverloaded,   // A limit of this process is reached, or an outside part throttles it.
  kConflict,     // Lost a race; nothing changed.
  kInternal,
  kNoSuchBucket,
  kNoSuchKey,
  kNoSuchUpload,
  kBucketExists,
  kBucketNotEmpty,
  kPreconditionFailed,
  kNoSuchVersion,
  kLocked,       // An object lock forbids it.
  kBucketState,  // It does not go with the bucket's versioning or object lock.
};

struct Error {
  Code code = Code::kInternal;
  std::string message;  // Names the cause, for a person. Holds no secret.
  // Set if an outside part's trouble is of a kind that passes: how long it asks to be left alone.
  std::optional<std::chrono::milliseconds> retry_after;
};

template <typename T = void>
class [[nodiscard]] Result : public tl::expected<T, Error> {
 public:
  using tl::expected<T, Error>::expected;

  [[nodiscard]] bool is(Code code) const {
    return !this->has_value() && this->error().code == code;
  }
};

inline tl::unexpected<Error> fail(Error error) { return tl::unexpected<Error>(std::move(error)); }
inline tl::unexpected<Error> fail(Code code, std::string message) {
  return fail(Error{code, std::move(message)});
}
inline Result<> ok() { return {}; }

}  // namespace farcache

// Early returns for any tl::expected. The CO forms are for coroutines.
//   FC_TRY(file.sync());
//   FC_CO_ASSIGN(const auto bytes, co_await backend.get(name));
#define FC_TRY(...) FC_TRY_WITH(return, FC_UNIQUE, __VA_ARGS__)
#define FC_CO_TRY(...) FC_TRY_WITH(co_return, FC_UNIQUE, __VA_ARGS__)
#define FC_ASSIGN(target, ...) FC_ASSIGN_WITH(return, FC_UNIQUE, target, __VA_ARGS__)
#define FC_CO_ASSIGN(target, ...) FC_ASSIGN_WITH(co_return, FC_UNIQUE, target, __VA_ARGS__)

// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are keywords and declarations.
#define FC_JOIN_TOKENS(a, b) a##b
#define FC_JOIN(a, b) FC_JOIN_TOKENS(a, b)
#define FC_UNIQUE FC_JOIN(fc_result_, __COUNTER__)
#define FC_TRY_WITH(leave, result, ...)                                \
  do {                                                                 \
    auto result = (__VA_ARGS__);                                       \
    if (!result) leave tl::make_unexpected(std::move(result).error()); \
  } while (false)
#define FC_ASSIGN_WITH(leave, result, target, ...)                   \
  auto result = (__VA_ARGS__);                                       \
  if (!result) leave tl::make_unexpected(std::move(result).error()); \
  target = std::move(*result)
// NOLINTEND(bugprone-macro-parentheses)
