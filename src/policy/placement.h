#pragma once

#include <cstdint>
#include <vector>

// Which backends take a stripe's chunks.
namespace farcache::policy {

enum class PlacementMode {
  kSpread,  // At random.
  kNear,    // For the least mean read latency over the reading sites.
};

struct PlacementTarget {
  int zone = 0;
  bool usable = true;
  // From each reading site, in one order for all targets; for kNear. With no sites, it spreads.
  std::vector<float> latency_ms;
};

inline constexpr int kUnplaced = -1;

// The least limit on a zone, from `wanted` up, under which `chunks` chunks find a target each. If
// there is none, it is `chunks`.
int least_zone_limit(const std::vector<int>& zone_sizes, int wanted, int chunks);

// Built once for a set of backends, then asked for each stripe. Thread-safe.
class Placer {
 public:
  Placer(const std::vector<PlacementTarget>& targets, PlacementMode mode, int data_chunks,
         int parity_chunks);

  // K+R distinct usable targets, by chunk index, ending in kUnplaced if there are too few. No zone
  // gets more than R wherever the usable targets allow it; otherwise the fullest zone gets as few
  // as it can. Targets within a zone are used evenly. The same seed gives the same answer.
  [[nodiscard]] std::vector<int> place(std::uint64_t seed) const;

 private:
  [[nodiscard]] std::vector<int> spread(std::uint64_t seed) const;
  [[nodiscard]] std::vector<int> near(std::uint64_t seed) const;

  struct Member {
    int target;
    int zone;  // An index into zones_.
  };

  int chunks_;
  int zone_limit_ = 0;
  std::vector<Member> usable_;
  std::vector<std::vector<int>> zones_;    // The usable targets of each zone that has any.
  std::vector<std::vector<int>> layouts_;  // For kNear: good choices of a zone for each chunk.
};

}  // namespace farcache::policy
