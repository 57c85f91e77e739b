#include "lab/sim/foresight.h"

#include <cerrno>
#include <system_error>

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

auto spool_failure() {
  return fail(Code::kUnavailable, "cannot keep the trace in a temporary file for \"optimal\": " +
                                      std::generic_category().message(errno));
}

}  // namespace

Result<> Foresight::observe(std::span<const Event> events) {
  for (const Event& event : events) {
    Object& object = objects_.try_emplace(event.object, Object{event}).first->second;
    if (object.at_hand && event.measured && !event.is_write) ++object.repeats[event.slowed ? 1 : 0];
    object.at_hand = !event.is_write;
  }
  if (!spool_) spool_.reset(std::tmpfile());
  if (!spool_ ||
      std::fwrite(events.data(), sizeof(Event), events.size(), spool_.get()) != events.size()) {
    return spool_failure();
  }
  batch_sizes_.push_back(events.size());
  return ok();
}

// A read waits for its slowest stripe, so all stripes of an object hold the same count.
std::unique_ptr<policy::Policy> Foresight::plan(std::size_t site,
                                                std::uint64_t capacity_bytes) const {
  policy::Valuations values(network_.data_chunks(0));
  std::vector<const Event*> candidates;
  std::vector<std::uint64_t> bytes_per_count;
  for (const auto& [id, object] : objects_) {
    const double repeats = object.repeats[0] + object.repeats[1];
    if (repeats == 0 || object.first.size_bytes == 0) continue;
    policy::Curve mean_ms(network_.data_chunks(object.first.layout) + 1, 0.0F);
    for (int phase = 0; phase < 2; ++phase) {
      if (object.repeats[phase] == 0) continue;
      const auto curve = network_.view(site, object.first.layout, phase == 1).curve;
      const auto weight = static_cast<float>(object.repeats[phase] / repeats);
      for (std::size_t held = 0; held < curve.size(); ++held) mean_ms[held] += weight * curve[held];
    }
    values.add_curve(repeats, {mean_ms.data(), mean_ms.size()});
    candidates.push_back(&object.first);
    std::uint64_t& bytes = bytes_per_count.emplace_back();
    network_.for_each_stripe(object.first, [&](auto, std::uint64_t chunk) { bytes += chunk; });
  }
  const policy::Plan best = policy::plan_bytes(values, bytes_per_count, capacity_bytes);
  auto contents = std::make_unique<FixedContents>();
  for (std::size_t i = 0; i < candidates.size(); ++i) {
    if (best.chunks[i] == 0) continue;
    network_.for_each_stripe(
        *candidates[i], [&](policy::ItemId item, auto) { contents->add(item, best.chunks[i]); });
  }
  return contents;
}

Result<> Foresight::replay(const std::function<void(std::span<const Event>)>& visit) {
  if (spool_ && std::fseek(spool_.get(), 0, SEEK_SET) != 0) return spool_failure();
  std::vector<Event> events;
  for (const std::size_t size : batch_sizes_) {
    events.resize(size);
    if (std::fread(events.data(), sizeof(Event), size, spool_.get()) != size) {
      return spool_failure();
    }
    visit(events);
  }
  return ok();
}

}  // namespace farcache::lab
