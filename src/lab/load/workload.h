#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "base/bytes.h"
#include "base/units.h"
#include "lab/input/trace.h"

namespace farcache::lab {

// Each request in flight holds its whole object in memory.
inline constexpr std::uint64_t kLargestLoadObject = kGiB;

// An object whose bytes follow from its number and size, so that any run can check them.
struct LoadObject {
  std::uint64_t number = 0;
  std::uint64_t size = 0;

  [[nodiscard]] std::string key() const;
  [[nodiscard]] Bytes contents() const;
  [[nodiscard]] bool matches(std::string_view bytes) const;
};

struct LoadStep {
  enum class Action : std::uint8_t { kRead, kWrite, kDelete };

  LoadObject object;
  Action action = Action::kRead;
};
using LoadSteps = std::vector<LoadStep>;

struct ZipfLoad {
  std::uint64_t objects = 100;
  std::uint64_t object_size = 256 * kKiB;
  double exponent = 0.75;
  double write_share = 0;
  std::uint64_t seed = 1;
};
LoadSteps zipf_steps(const ZipfLoad& load, std::size_t count);

// One write for each object.
LoadSteps zipf_uploads(const ZipfLoad& load);

// The first `count` requests. An object keeps the size with which it first appears, or
// `default_size`; `largest` cuts both.
Result<LoadSteps> trace_steps(Trace& trace, std::size_t count, std::uint64_t default_size,
                              std::uint64_t largest);

// One step for each object that `steps` touches.
LoadSteps for_each_object(LoadSteps steps, LoadStep::Action action);

}  // namespace farcache::lab
