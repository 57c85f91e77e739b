#pragma once

#include <array>
#include <functional>
#include <memory>

#include <boost/unordered/unordered_flat_map.hpp>

#include "lab/sim/tier.h"
#include "lab/spool.h"

namespace farcache::lab {

// The policy `optimal`. It sees the whole trace first, and keeps it in a temporary file.
class Foresight {
 public:
  explicit Foresight(const Network& network) : network_(network) {}

  Result<> observe(std::span<const Event> events);

  // Holds the best fixed contents for those events, each item from when it is first at hand. The
  // versions of an object that have one size take turns in the same room.
  [[nodiscard]] std::unique_ptr<policy::Policy> plan(std::size_t site,
                                                     const TierChoice& tier) const;

  // Hands over the events again, in the same batches.
  Result<> replay(const std::function<void(std::span<const Event>)>& visit);

 private:
  class Candidates;

  // The measured reads that a cache could serve.
  struct Demand {
    std::array<double, 2> repeats{};       // Before and after the slowdown.
    std::vector<std::uint32_t> versions;   // That were so read, in order.
    std::optional<std::uint32_t> at_hand;  // A version.

    void count(const Event& read, double share);
  };
  struct Object {
    std::uint64_t size_bytes = 0;
    std::uint32_t layout = 0;
    bool by_stripe = false;  // Ranges read some of its stripes more often than others.
    Demand demand;
  };
  struct Piece {
    std::uint64_t bytes = 0;
    std::uint32_t layout = 0;
    int chunk = 0;
    Demand demand;
  };

  void observe_range(const Event& read, Object& object);
  void observe_pieces(const Event& read, const StripePart& part, double share);

  const Network& network_;
  boost::unordered_flat_map<std::uint64_t, Object> objects_;
  boost::unordered_flat_map<std::uint64_t, Demand> stripes_;  // From ranges only.
  boost::unordered_flat_map<std::uint64_t, Piece> pieces_;
  Spool<Event> spool_;
  std::vector<std::size_t> batch_sizes_;
};

}  // namespace farcache::lab
