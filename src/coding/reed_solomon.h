#pragma once

#include <span>
#include <vector>

#include "base/bytes.h"

// Systematic Reed-Solomon over GF(2^8), on ISA-L. Chunks 0 to K-1 are the data. Parity chunk i has
// the Cauchy coefficients 1 / (i xor j), except that with K = 1 every chunk is a plain copy.
namespace farcache::coding {

// Computes some chunks of a stripe from K others.
class Transform {
 public:
  // `sources` are K distinct chunk numbers.
  Transform(std::span<const int> sources, std::span<const int> targets);

  // Each byte depends only on the bytes at the same offset, so any aligned slices will do.
  void apply(std::span<const char* const> sources, std::span<char* const> targets,
             std::size_t length) const;

 private:
  std::vector<unsigned char> tables_;
};

// Fills in `chunks[i]` for each i of `targets`. At least K of `chunks` are not empty, and those
// have one size.
void reconstruct(int data_chunks, std::span<Bytes> chunks, std::span<const int> targets);

}  // namespace farcache::coding
