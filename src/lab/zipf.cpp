// Rejection-inversion (Hörmann and Derflinger, 1996): draw from the continuous density x^-s, round,
// and reject the sliver by which a rank's strip exceeds its weight.
#include "lab/zipf.h"

#include <algorithm>
#include <cmath>

namespace farcache::lab {

ZipfSampler::ZipfSampler(std::uint64_t objects, double exponent, std::uint64_t seed)
    : objects_(static_cast<double>(objects)),
      exponent_(exponent),
      first_area_(area_to(1.5) - 1),
      last_area_(area_to(objects_ + 0.5)),
      sure_distance_(2 - point_with_area(area_to(2.5) - std::pow(2, -exponent))),
      random_(seed) {}

std::uint64_t ZipfSampler::next() {
  while (true) {
    const double area = first_area_ + random_.unit() * (last_area_ - first_area_);
    const double x = point_with_area(area);
    const double rank = std::clamp(std::floor(x + 0.5), 1.0, objects_);
    if (rank - x <= sure_distance_ || area >= area_to(rank + 0.5) - std::pow(rank, -exponent_)) {
      return static_cast<std::uint64_t>(rank) - 1;
    }
  }
}

double ZipfSampler::area_to(double x) const {
  const double power = 1 - exponent_;
  return power == 0 ? std::log(x) : std::expm1(power * std::log(x)) / power;
}

double ZipfSampler::point_with_area(double area) const {
  const double power = 1 - exponent_;
  return std::exp(power == 0 ? area : std::log1p(std::max(power * area, -1.0)) / power);
}

}  // namespace farcache::lab
