// The paper's Algorithm 2. For each partition, buyer k wants x_k items to hold k chunks each, and
// prices rise until no item is wanted twice.
//
// The paper raises a contested item's price by the most that any buyer would lose without it, which
// can overshoot and miss the optimum, or cycle. Here the prices of a whole constricted set rise
// together, by the least amount that makes one of its buyers want an item outside it. That is the
// Hungarian method: each rise sells an item or adds a buyer to the set, so it ends, at an optimum.
#include <algorithm>
#include <array>
#include <bitset>
#include <cmath>
#include <cstdio>
#include <functional>
#include <numeric>

#include "policy/plan/partitions.h"
#include "policy/plan/planner.h"

namespace farcache::policy {
namespace {

// These admit every instance in the paper. Clearing a market of n items takes up to K n² steps.
constexpr double kMostPartitions = 2e6;
constexpr double kMostItemsSold = 5000;
constexpr double kMostSteps = 1.5e11;

// Buyers are numbered by the chunks they cache, from 1. Number 0 stands for the unsold items.
constexpr int kUnsold = 0;
template <typename T>
using ByBuyer = std::array<T, kMaxDataChunks + 1>;

class Market {
 public:
  Market(const Valuations& values, std::size_t most_sold)
      : values_(values), owner_(values.items(), kUnsold) {
    std::vector<std::size_t> items(values.items());
    std::iota(items.begin(), items.end(), 0);
    for (int buyer = 1; buyer <= values.data_chunks(); ++buyer) {
      std::ranges::partial_sort(items, items.begin() + most_sold, std::greater(),
                                [&](std::size_t item) { return values.saved(item, buyer); });
      favourites_[buyer].assign(items.begin(), items.begin() + most_sold);
    }
  }

  // Returns the total saving.
  double clear(std::span<const std::uint64_t> partition) {
    for (const std::size_t item : sold_) owner_[item] = kUnsold;
    sold_.clear();
    first_unsold_ = {};
    for (int buyer = values_.data_chunks(); buyer >= 1; --buyer) {
      if (partition[buyer - 1] > 0) payoff_[buyer] = values_.saved(favourites_[buyer][0], buyer);
      for (std::uint64_t bought = 0; bought < partition[buyer - 1]; ++bought) buy_one(buyer);
    }
    double saved = 0;
    for (const std::size_t item : sold_) saved += values_.saved(item, owner_[item]);
    return saved;
  }

  [[nodiscard]] const std::vector<int>& owners() const { return owner_; }

  // At any prices, a partition saves at most their sum plus what each buyer would gain unopposed.
  // Keeps the present prices for upper_bound().
  void keep_prices() {
    price_sum_ = 0;
    for (const std::size_t item : sold_) price_sum_ += price(item);
    for (int buyer = 1; buyer <= values_.data_chunks(); ++buyer) {
      // No item outside the favourites gains more than the last of them does at no price.
      const double floor = values_.saved(favourites_[buyer].back(), buyer);
      std::vector<double>& gains = best_gains_[buyer];
      gains.clear();
      for (const std::size_t item : favourites_[buyer]) {
        gains.push_back(std::max(floor, values_.saved(item, buyer) - price(item)));
      }
      std::ranges::sort(gains, std::greater());
      std::partial_sum(gains.begin(), gains.end(), gains.begin());
    }
  }

  [[nodiscard]] double upper_bound(std::span<const std::uint64_t> partition) const {
    double bound = price_sum_;
    for (int buyer = 1; buyer <= values_.data_chunks(); ++buyer) {
      if (partition[buyer - 1] > 0) bound += best_gains_[buyer][partition[buyer - 1] - 1];
    }
    return bound;
  }

 private:
  // How far prices must rise before `buyer` likes `item` as much as what it holds.
  struct Bid {
    double rise = HUGE_VAL;
    int buyer = 0;
    std::size_t item = 0;
  };

  // A buyer gains the same from each item that it holds, which fixes their prices.
  [[nodiscard]] double price(std::size_t item) const {
    const int owner = owner_[item];
    return owner == kUnsold ? 0 : values_.saved(item, owner) - payoff_[owner];
  }

  void buy_one(int wanting) {
    std::bitset<kMaxDataChunks + 1> constricted;
    ByBuyer<Bid> bids;  // The set's best bid for an item of each owner.
    for (int joining = wanting; joining != kUnsold;) {
      constricted.set(joining);
      const auto bid_for = [&](std::size_t item) {
        const double rise = payoff_[joining] - (values_.saved(item, joining) - price(item));
        Bid& best = bids[owner_[item]];
        if (!constricted[owner_[item]] && rise < best.rise) best = {rise, joining, item};
      };
      std::ranges::for_each(sold_, bid_for);
      std::size_t& unsold = first_unsold_[joining];
      while (owner_[favourites_[joining][unsold]] != kUnsold) ++unsold;
      bid_for(favourites_[joining][unsold]);

      joining = kUnsold;
      for (int owner = 1; owner <= values_.data_chunks(); ++owner) {
        if (!constricted[owner] && bids[owner].rise < bids[joining].rise) joining = owner;
      }
      const double rise = bids[joining].rise;
      for (int owner = 0; owner <= values_.data_chunks(); ++owner) {
        (constricted[owner] ? payoff_[owner] : bids[owner].rise) -= rise;
      }
    }
    sold_.push_back(bids[kUnsold].item);
    for (int owner = kUnsold; owner != wanting; owner = bids[owner].buyer) {
      owner_[bids[owner].item] = bids[owner].buyer;
    }
  }

  const Valuations& values_;
  std::vector<int> owner_;
  std::vector<std::size_t> sold_;
  ByBuyer<std::vector<std::size_t>> favourites_;  // Best first; as many as can be sold in all.
  ByBuyer<std::size_t> first_unsold_{};
  ByBuyer<double> payoff_{};
  double price_sum_ = 0;
  ByBuyer<std::vector<double>> best_gains_;
};

std::string too_large(double partitions, std::size_t most_sold) {
  std::array<char, 32> count{};
  std::snprintf(count.data(), count.size(), partitions < 1e15 ? "%.0f" : "about %.3g", partitions);
  return "the instance is too large for the market solver: it has " + std::string(count.data()) +
         " partitions, of up to " + std::to_string(most_sold) + " items each";
}

}  // namespace

tl::expected<Plan, std::string> plan_market(const Valuations& values,
                                            std::uint64_t capacity_chunks) {
  const PartitionSpace space{
      std::min<std::uint64_t>(capacity_chunks, values.items() * values.data_chunks()),
      values.data_chunks(), values.items()};
  const std::size_t most_sold = std::min(space.capacity_chunks, space.items);
  if (most_sold == 0) return trimmed_plan(values, std::vector<int>(values.items()));
  const double partitions = count_partitions(space);
  const auto sold = static_cast<double>(most_sold);
  if (partitions > kMostPartitions || sold > kMostItemsSold ||
      partitions * space.data_chunks * sold * sold > kMostSteps) {
    return tl::make_unexpected(too_large(partitions, most_sold));
  }

  Market market(values, most_sold);
  std::vector<std::uint64_t> best;
  double best_saved = 0;
  for_each_partition(space, [&](std::span<const std::uint64_t> partition) {
    if (!best.empty() && market.upper_bound(partition) <= best_saved) return;
    const double saved = market.clear(partition);
    market.keep_prices();
    if (!best.empty() && saved <= best_saved) return;
    best.assign(partition.begin(), partition.end());
    best_saved = saved;
  });
  market.clear(best);
  return trimmed_plan(values, market.owners());
}

}  // namespace farcache::policy
