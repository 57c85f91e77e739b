#include "store/maintenance/moves.h"

namespace farcache::store {

Locations plan_repair_moves(Cluster& cluster, const Stripe& stripe, policy::ChunkSet abandoned) {
  const std::span<const BackendId> old = stripe.locations();
  Placement::SpareRequest request{
      .taken = Locations(old.size(), kNowhere),
      .zone_limit = cluster.fleet.zone_limit(stripe.data_chunks(), stripe.blob->parity_chunks),
      .failed = {old.begin(), old.end()},
      .seed = stripe.blob->id.leading_bits()};
  Locations& planned = request.taken;

  std::vector<int> homeless;
  std::vector<int> leaving;
  for (int index = 0; index < stripe.width(); ++index) {
    const Member* member = cluster.fleet.find(old[index]);
    if (member == nullptr || (member->draining && member->down()) || abandoned[index] ||
        std::ranges::count(planned, member->id) > 0) {
      homeless.push_back(index);
    } else if (member->draining ||
               cluster.fleet.count_in_zone(planned, member->zone) >= request.zone_limit) {
      leaving.push_back(index);
    } else {
      planned[index] = member->id;
    }
  }
  // A crowded zone is better than no home, but no reason to leave one.
  for (const int index : homeless) planned[index] = cluster.placement.spare(request);
  request.within_limit = true;
  for (const int index : leaving) planned[index] = cluster.placement.spare(request);
  for (int index = 0; index < stripe.width(); ++index) {
    if (planned[index] == kNowhere) planned[index] = old[index];
  }
  return planned;
}

Locations plan_moves_to(const Stripe& stripe, Locations goal) {
  Locations planned(stripe.locations().begin(), stripe.locations().end());
  std::vector<int> leaving;
  for (int index = 0; index < stripe.width(); ++index) {
    if (std::erase(goal, planned[index]) == 0) leaving.push_back(index);
  }
  for (std::size_t i = 0; i < leaving.size(); ++i) planned[leaving[i]] = goal.at(i);
  return planned;
}

}  // namespace farcache::store
