#include "store/writing/scatter.h"

namespace farcache::store {
namespace {

// How often a slow write has its backend probed, and looks at the verdict.
constexpr Duration kSlowWriteCheck = std::chrono::milliseconds(250);

struct PutOutcome {
  std::size_t index = 0;
  BackendId backend = kNowhere;
  Result<> result;
};

// It may outlive a write that went around it. The file is then a stray, for the collector.
Task<> put_file(Member& member, std::size_t index, File file, Mailbox<PutOutcome> outcomes) {
  Result<> result = co_await member.backend.put(std::move(file.name), std::move(file.contents));
  outcomes.send({index, member.id, std::move(result)});
}

class Scattering {
 public:
  Scattering(Cluster& cluster, ScatterRequest request, Executor executor)
      : cluster_(cluster), request_(std::move(request)), executor_(std::move(executor)) {}

  Task<Scattered> run() {
    for (std::size_t index = 0; index < request_.files.size(); ++index) {
      if (request_.files[index] && request_.locations[index] != kNowhere) send(index);
    }
    for (place_the_rest(); !pending_.empty(); place_the_rest()) {
      const std::optional<PutOutcome> outcome =
          co_await outcomes_.receive(cluster_.runtime, kSlowWriteCheck);
      if (outcome) {
        accept(*outcome);
      } else {
        check_the_slow();
      }
    }
    co_return Scattered{std::move(request_.locations), std::move(cause_)};
  }

 private:
  [[nodiscard]] int placed() const {
    return static_cast<int>(std::ssize(request_.locations) -
                            std::ranges::count(request_.locations, kNowhere));
  }

  void send(std::size_t index) {
    pending_.insert(index);
    Member& member = *cluster_.fleet.find(request_.locations[index]);
    cluster_.tasks.spawn(executor_, put_file(member, index, *request_.files[index], outcomes_));
  }

  [[nodiscard]] BackendId spare(bool even_if_down) const {
    return cluster_.placement.spare({.taken = request_.locations,
                                     .zone_limit = request_.zone_limit,
                                     .failed = request_.avoid,
                                     .seed = request_.seed,
                                     .nearest = request_.nearest,
                                     .within_limit = request_.within_limit,
                                     .even_if_down = even_if_down});
  }

  void place_the_rest() {
    for (std::size_t index = 0; index < request_.files.size(); ++index) {
      if (!request_.files[index] || request_.locations[index] != kNowhere) continue;
      request_.locations[index] = spare(placed() < request_.least);
      if (request_.locations[index] == kNowhere) return;
      send(index);
    }
  }

  void give_up(std::size_t index, std::string cause) {
    request_.avoid.insert(std::exchange(request_.locations[index], kNowhere));
    pending_.erase(index);
    cause_ = std::move(cause);
  }

  void accept(const PutOutcome& outcome) {
    if (request_.locations[outcome.index] != outcome.backend) return;
    if (outcome.result) {
      pending_.erase(outcome.index);
      request_.files[outcome.index].reset();
    } else {
      give_up(outcome.index, outcome.result.error().message);
    }
  }

  void check_the_slow() {
    for (const std::size_t index : std::set(pending_)) {
      Member& member = *cluster_.fleet.find(request_.locations[index]);
      member.backend.probe_soon();
      const bool can_do_without = placed() > request_.least || spare(false) != kNowhere;
      if (member.down() && can_do_without)
        give_up(index, "backend " + member.info.name + " is down");
    }
  }

  Cluster& cluster_;
  ScatterRequest request_;
  const Executor executor_;
  std::set<std::size_t> pending_;
  Mailbox<PutOutcome> outcomes_;
  std::string cause_ = "too few backends are in service";
};

}  // namespace

Task<Scattered> scatter(Cluster& cluster, ScatterRequest request) {
  const Executor executor = co_await this_executor;
  Scattering scattering(cluster, std::move(request), executor);
  co_return co_await scattering.run();
}

}  // namespace farcache::store
