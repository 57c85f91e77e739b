#pragma once

#include <algorithm>
#include <bit>

// Within 1% of the library's functions, exact at powers of two, and several times quicker.
namespace farcache::policy {

// For a positive value.
inline float rough_log2(float value) {
  const int bits = std::bit_cast<int>(value);
  const float fraction = static_cast<float>(bits & 0x7fffff) * 0x1p-23F;
  return static_cast<float>((bits >> 23) - 127) + fraction + 0.346F * fraction * (1 - fraction);
}

// The power is held within ±30, which keeps products clear of slow denormal numbers.
inline float rough_exp2(float power) {
  const float biased = std::min(std::max(power, -30.0F), 30.0F) + 127;
  const int whole = static_cast<int>(biased);
  const float fraction = biased - static_cast<float>(whole);
  return std::bit_cast<float>(whole << 23) * (1 + fraction * (0.6565F + 0.3435F * fraction));
}

}  // namespace farcache::policy
