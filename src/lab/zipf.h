#pragma once

#include <cstdint>

#include "policy/random.h"

namespace farcache::lab {

// Draws ranks from 0 to objects - 1, rank r in proportion to (r + 1)^-exponent; an exponent of 0 is
// uniform. It takes constant time and memory, and the same seed gives the same draws.
class ZipfSampler {
 public:
  ZipfSampler(std::uint64_t objects, double exponent, std::uint64_t seed);

  std::uint64_t next();

 private:
  [[nodiscard]] double area_to(double x) const;
  [[nodiscard]] double point_with_area(double area) const;

  double objects_;
  double exponent_;
  double first_area_;
  double last_area_;
  double sure_distance_;
  policy::Random random_;
};

}  // namespace farcache::lab
