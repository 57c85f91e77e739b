#pragma once

#include "store/format/stripe.h"
#include "store/reading/reading.h"

namespace farcache::store {

// What fetching `bytes` of each chunk of a stripe is expected to take.
class Estimates {
 public:
  enum class Purpose {
    kCaching,   // What holds for a while: only a backend that is down is out.
    kFetching,  // What holds now: a suspect is out too, and a busy backend counts as a bit slower.
  };
  Estimates(const Reading& reading, int data_chunks, std::span<const BackendId> locations,
            std::uint64_t bytes, Purpose purpose);
  Estimates(const Reading& reading, const Stripe& stripe, std::uint64_t bytes, Purpose purpose)
      : Estimates(reading, stripe.data_chunks(), stripe.locations(), bytes, purpose) {}

  [[nodiscard]] policy::StripeLatencies view() const {
    return {data_chunks_, {chunk_ms_.data(), chunk_ms_.size()}, decode_ms_};
  }

 private:
  int data_chunks_;
  boost::container::static_vector<float, policy::kMaxChunks> chunk_ms_;
  float decode_ms_;
};

}  // namespace farcache::store
