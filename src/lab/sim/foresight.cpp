#include "lab/sim/foresight.h"

#include "policy/plan/planner.h"

namespace farcache::lab {
namespace {

class FixedContents final : public policy::Policy {
 public:
  void add(policy::ItemId item, int chunks) { items_[item].planned = chunks; }

  void access(const policy::Request& request, std::vector<policy::Decision>& decisions) override {
    const auto found = items_.find(request.item);
    if (found == items_.end() || found->second.cached) return;
    found->second.cached = true;
    decisions.push_back({request.item, found->second.planned});
  }

  void offer(const policy::Request& written, std::vector<policy::Decision>& decisions) override {
    access(written, decisions);
  }

  void erase(policy::ItemId item) override {
    if (const auto found = items_.find(item); found != items_.end()) found->second.cached = false;
  }

  // The plan is for one capacity.
  void resize(std::uint64_t, std::vector<policy::Decision>& decisions) override {
    for (const auto& [item, state] : items_) decisions.push_back({item, 0});
    items_.clear();
  }

 private:
  struct State {
    int planned = 0;
    bool cached = false;
  };

  boost::unordered_flat_map<policy::ItemId, State> items_;
};

}  // namespace

// What a tier could hold, with the value of each. A candidate's items all hold the same count.
class Foresight::Candidates {
 public:
  Candidates(const Network& network, std::size_t site, const TierChoice& tier)
      : network_(network), site_(site), tier_(tier), values_(network.data_chunks(0)) {}

  // The stripes of `whole` that its range touches.
  void add_stripes(const Event& whole, const Demand& demand) {
    if (demand.versions.empty() || whole.size_bytes == 0) return;
    const int data = network_.data_chunks(whole.layout);
    add_value(demand, data, [&](bool slowed, int held) {
      return network_.view(site_, whole.layout, slowed).curve[held];
    });
    network_.for_each_stripe(whole, [&](const StripePart& part) {
      add_item(part.id, tier_.stripe_charge(part.chunk_bytes, data, demand.versions.back() > 0),
               demand);
    });
  }

  void add_piece(std::uint64_t id, const Piece& piece) {
    if (piece.demand.versions.empty()) return;
    add_value(piece.demand, 1, [&](bool slowed, int) {
      return network_.view(site_, piece.layout, slowed).chunk_ms(piece.chunk);
    });
    add_item(id, tier_.piece_charge(piece.bytes), piece.demand);
  }

  [[nodiscard]] std::unique_ptr<policy::Policy> choose() const {
    const policy::Plan best = policy::plan_bytes(values_, bytes_per_count_, tier_.capacity_bytes);
    auto contents = std::make_unique<FixedContents>();
    for (const auto& [item, candidate] : items_) {
      if (best.chunks[candidate] > 0) contents->add(item, best.chunks[candidate]);
    }
    return contents;
  }

 private:
  template <typename Latency>
  void add_value(const Demand& demand, int data_chunks, Latency latency_ms) {
    const double repeats = demand.repeats[0] + demand.repeats[1];
    policy::Curve mean_ms(data_chunks + 1, 0.0F);
    for (int phase = 0; phase < 2; ++phase) {
      if (demand.repeats[phase] == 0) continue;
      const auto weight = static_cast<float>(demand.repeats[phase] / repeats);
      for (int held = 0; held < data_chunks; ++held) {
        mean_ms[held] += weight * latency_ms(phase == 1, held);
      }
    }
    values_.add_curve(repeats, {mean_ms.data(), mean_ms.size()});
    bytes_per_count_.push_back(0);
  }

  // To the last candidate.
  void add_item(std::uint64_t id, std::uint64_t charge, const Demand& demand) {
    bytes_per_count_.back() += charge;
    for (const std::uint32_t version : demand.versions) {
      items_.emplace_back(item_of(id, version), bytes_per_count_.size() - 1);
    }
  }

  const Network& network_;
  std::size_t site_;
  TierChoice tier_;
  policy::Valuations values_;
  std::vector<std::uint64_t> bytes_per_count_;
  std::vector<std::pair<policy::ItemId, std::size_t>> items_;  // Each with its candidate.
};

void Foresight::Demand::count(const Event& read, double share) {
  if (at_hand == read.version && read.measured) {
    repeats[read.slowed ? 1 : 0] += share;
    if (versions.empty() || versions.back() != read.version) versions.push_back(read.version);
  }
  at_hand = read.version;
}

Result<> Foresight::observe(std::span<const Event> events) {
  for (const Event& event : events) {
    if (event.action == Event::Action::kErase) continue;
    Object& object =
        objects_.try_emplace(event.object, Object{event.size_bytes, event.layout}).first->second;
    if (event.action == Event::Action::kOffer) {
      object.demand.at_hand = event.version;
    } else if (event.range.length == event.size_bytes) {
      object.demand.count(event, 1);
    } else {
      observe_range(event, object);
    }
  }
  batch_sizes_.push_back(events.size());
  return spool_.append(events);
}

// The stripes of a range share its latency by their bytes.
void Foresight::observe_range(const Event& read, Object& object) {
  const bool all_at_hand = object.demand.at_hand == read.version;
  network_.for_each_stripe(read, [&](const StripePart& part) {
    const double share =
        static_cast<double>(part.range.length) / static_cast<double>(read.range.length);
    if (!part.is_whole()) observe_pieces(read, part, share);
    // A stripe that is at hand can also serve the first read of each piece.
    if (!part.is_whole() && !all_at_hand) return;
    object.by_stripe = true;
    Demand& demand = stripes_[part.id];
    if (all_at_hand) demand.at_hand = read.version;
    demand.count(read, share);
  });
}

// As an empty cache would cut them.
void Foresight::observe_pieces(const Event& read, const StripePart& part, double share) {
  const auto for_each = [&](auto visit) {
    part.for_each_chunk([&](int chunk, ByteRange range) {
      cache::for_each_piece(
          range, part.chunk_bytes, cache::grain_for(part.range.length),
          [](ByteRange) { return false; },
          [&](const cache::Piece& piece) { visit(chunk, piece.range); });
    });
  };
  std::uint64_t all_bytes = 0;
  for_each([&](int, ByteRange piece) { all_bytes += piece.length; });
  for_each([&](int chunk, ByteRange piece) {
    pieces_.try_emplace(part.piece_id(chunk, piece), Piece{piece.length, read.layout, chunk})
        .first->second.demand.count(read,
                                    share * cache::piece_latency_ms(1, piece.length, all_bytes));
  });
}

std::unique_ptr<policy::Policy> Foresight::plan(std::size_t site, const TierChoice& tier) const {
  Candidates candidates(network_, site, tier);
  for (const auto& [id, object] : objects_) {
    const Event whole{.object = id,
                      .size_bytes = object.size_bytes,
                      .range = {0, object.size_bytes},
                      .layout = object.layout};
    // A read waits for its slowest stripe, so all stripes of an object hold the same count.
    if (!object.by_stripe) {
      candidates.add_stripes(whole, object.demand);
      continue;
    }
    const Demand& of_all = object.demand;
    network_.for_each_stripe(whole, [&](const StripePart& part) {
      const auto found = stripes_.find(part.id);
      Demand demand = found == stripes_.end() ? Demand() : found->second;
      const double share = static_cast<double>(part.bytes) / static_cast<double>(whole.size_bytes);
      for (int phase = 0; phase < 2; ++phase)
        demand.repeats[phase] += share * of_all.repeats[phase];
      demand.versions.insert(demand.versions.end(), of_all.versions.begin(), of_all.versions.end());
      std::ranges::sort(demand.versions);
      Event stripe = whole;
      stripe.range = {(part.id - whole.object) * network_.full_stripe_bytes(whole), part.bytes};
      candidates.add_stripes(stripe, demand);
    });
  }
  for (const auto& [id, piece] : pieces_) candidates.add_piece(id, piece);
  return candidates.choose();
}

Result<> Foresight::replay(const std::function<void(std::span<const Event>)>& visit) {
  FC_TRY(spool_.rewind());
  std::vector<Event> events;
  for (const std::size_t size : batch_sizes_) {
    events.resize(size);
    FC_TRY(spool_.read(events));
    visit(events);
  }
  return ok();
}

}  // namespace farcache::lab
