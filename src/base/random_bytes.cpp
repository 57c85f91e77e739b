#include "base/random_bytes.h"

#include <algorithm>
#include <array>
#include <cstdlib>

#include <openssl/rand.h>

namespace farcache {

void draw_random(std::span<char> into) {
  // OpenSSL's cost is per call, so each thread draws a batch.
  thread_local std::array<unsigned char, 768> batch;
  thread_local std::size_t left = 0;
  while (!into.empty()) {
    if (left == 0) {
      if (RAND_bytes(batch.data(), batch.size()) != 1) std::abort();
      left = batch.size();
    }
    const std::size_t count = std::min(left, into.size());
    left -= count;
    std::copy_n(&batch.at(left), count, into.data());
    into = into.subspan(count);
  }
}

}  // namespace farcache
