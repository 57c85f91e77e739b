#include "store/reading/gather.h"

#include <deque>

#include <fmt/core.h>

#include "base/log.h"
#include "coding/reed_solomon.h"
#include "store/cluster/chunk_files.h"
#include "store/format/names.h"
#include "store/reading/estimates.h"

namespace farcache::store {
namespace {

using namespace std::chrono_literals;

// How often a read that waits on a late chunk looks again at the budget and the backend's health.
constexpr Duration kLateRecheck = 100ms;

// A small range is decoded from K chunks only if its own chunk is this much slower.
constexpr std::uint64_t kMostBytesDecodedForSpeed = 64 * kKiB;
constexpr float kSlowerShareForDecode = 1.25F;
constexpr float kSlowerMsForDecode = 20;
// Where reads go by cost, a backend of this many times the price is the last resort: it is asked
// only after so many tries of a cheaper one, or once that is this long overdue.
constexpr float kTimesForDear = 2;
constexpr int kTriesBeforeDear = 3;
constexpr Duration kWaitBeforeDear = 2s;
constexpr std::size_t kMostDamageNotes = 10'000;

struct Arrival {
  static constexpr int kMoved = -1;  // No chunk, but word that the stripe's have other places now.

  int index = 0;
  Result<Bytes> chunk;
};

// It may outlive the read that started it; its latency is still measured.
Task<> fetch_chunk(Reading& reading, Stripe stripe, int index, ByteRange blocks, Duration delay,
                   Mailbox<Arrival> arrivals, backend::Terms terms) {
  if (delay > Duration::zero()) co_await reading.cluster.runtime.sleep(delay);
  if (terms.abandoned()) co_return;
  Member& from = *reading.cluster.fleet.find(stripe.locations()[index]);
  const std::string name = chunk_name(reading.cluster.deployment, {stripe.id(), index});
  const std::optional<ByteRange> range = range_of_file(stripe, blocks);
  Result<Buffer> stored = co_await from.backend.get_once(name, range, terms);
  Result<Bytes> chunk =
      co_await verify_chunk(reading.cluster, stripe, index, blocks, from, std::move(stored));
  arrivals.send({index, std::move(chunk)});
}

// Maintenance moves chunks without telling frontends.
Task<> look_for_moves(Cluster& cluster, Stripe stripe, Mailbox<Arrival> arrivals) {
  const Result<std::optional<Stripe>> now = co_await current_stripe(cluster, stripe.id());
  if (now && *now && !std::ranges::equal((*now)->locations(), stripe.locations()))
    arrivals.send({Arrival::kMoved, fail(Code::kUnavailable, "its chunks have been moved")});
}

class Gathering {
 public:
  Gathering(Reading& reading, GatherRequest request, Executor executor)
      : reading_(reading),
        row_(std::move(request.row)),
        blocks_(request.blocks),
        wanted_(request.wanted),
        abandoned_(std::move(request.abandoned)),
        executor_(std::move(executor)),
        began_(reading.cluster.runtime.now()),
        chunks_(std::move(request.at_hand)),
        attempts_(row_.width()) {
    chunks_.resize(row_.width());
    plan();
  }

  Task<Result<Gathered>> run() {
    while (!enough()) {
      if (is_delayed() && abandoned_ && abandoned_())
        co_return fail(Code::kConflict, "the client has left");
      hedge_the_late();
      while (lacking() > 0 && !queue_.empty()) launch_next();
      if (!possible()) break;
      std::optional<Arrival> arrival =
          co_await arrivals_.receive(reading_.cluster.runtime, patience());
      if (arrival && arrival->index == Arrival::kMoved) co_return fail(arrival->chunk.error());
      if (arrival) accept(std::move(*arrival));
    }
    note_damage();
    if (!enough()) co_return fail(explain_failure());

    const std::vector<int> to_decode = indices_of(wanted_ & ~present_in(chunks_));
    const bool decodes = !to_decode.empty() && row_.data_chunks() > 1;
    if (!to_decode.empty()) {
      co_await reading_.cluster.compute(decodes ? blocks_.length * row_.data_chunks() : 0, [&] {
        coding::reconstruct(row_.data_chunks(), chunks_, to_decode);
        return true;
      });
    }
    co_return Gathered{std::move(chunks_), decodes, (damaged_ | unplaced_).any()};
  }

 private:
  struct Flight {
    int index = 0;
    Instant began;
    Instant late_at;
    bool late = false;
    bool replaced = false;  // Another was asked in its stead, though it may still come first.
  };

  void plan() {
    const Estimates estimates(reading_, row_, blocks_.length, Estimates::Purpose::kFetching);
    const policy::ReadMode mode = reading_.options.mode;
    const policy::ChunkSet at_hand = present_in(chunks_);
    for (const int index : policy::fetch_order(estimates.view(), mode, at_hand)) {
      if (member_of(index) == nullptr) {
        unplaced_.set(index);
      } else {
        queue_.push_back(index);
      }
    }
    // Among the chunks that are out, a suspect's is likelier to come than one whose backend is
    // down.
    std::ranges::stable_partition(queue_, [&](int index) { return !member_of(index)->down(); });

    if (std::cmp_less(wanted_.count(), row_.data_chunks())) {
      const int own = indices_of(wanted_).front();
      const float own_ms = estimates.view().chunk_ms[own];
      const float others_ms =
          policy::read_latency_ms(estimates.view(), policy::ReadMode::kFastest, at_hand);
      const bool decode_is_faster = mode == policy::ReadMode::kFastest &&
                                    blocks_.length <= kMostBytesDecodedForSpeed &&
                                    own_ms > others_ms * kSlowerShareForDecode + kSlowerMsForDecode;
      const bool decode_is_cheaper = mode == policy::ReadMode::kCheapest &&
                                     policy::decoding_is_cheaper(estimates.view(), own, at_hand);
      if (own_ms != policy::kUnreachableMs && !decode_is_faster && !decode_is_cheaper) {
        std::erase(queue_, own);
        launch(own);
      }
    }
    const std::size_t needed = flights_.empty() ? lacking() : 1;
    reading_.hedges.earn(needed * blocks_.length);
  }

  [[nodiscard]] Member* member_of(int index) const {
    return reading_.cluster.fleet.find(row_.locations()[index]);
  }

  // Whether these chunks give the wanted ones.
  [[nodiscard]] bool suffice(policy::ChunkSet chunks) const {
    return (wanted_ & ~chunks).none() || std::cmp_greater_equal(chunks.count(), row_.data_chunks());
  }
  [[nodiscard]] bool enough() const { return suffice(present_in(chunks_)); }

  [[nodiscard]] bool possible() const {
    policy::ChunkSet chunks = present_in(chunks_);
    for (const Flight& flight : flights_) chunks.set(flight.index);
    for (const int index : queue_) chunks.set(index);
    return suffice(chunks);
  }

  // How many more chunks to ask for, not counting on those that were replaced.
  [[nodiscard]] std::size_t lacking() const {
    policy::ChunkSet expected = present_in(chunks_);
    for (const Flight& flight : flights_) expected[flight.index] = !flight.replaced;
    return suffice(expected) ? 0 : row_.data_chunks() - expected.count();
  }

  // Whether the chunks that would be asked for next cost far more than this one.
  [[nodiscard]] bool next_are_dearer_than(int index) const {
    if (reading_.options.mode != policy::ReadMode::kCheapest) return false;
    const auto cost = [&](int chunk) {
      return member_of(chunk)->info.read_price.of(blocks_.length);
    };
    const auto next =
        queue_.begin() + std::min(std::ssize(queue_), static_cast<std::ptrdiff_t>(lacking()));
    return std::any_of(queue_.begin(), next,
                       [&](int other) { return cost(other) > kTimesForDear * cost(index); });
  }

  void launch_next() {
    launch(queue_.front());
    queue_.pop_front();
  }

  void launch(int index) {
    const int attempt = attempts_[index]++;
    const Duration delay =
        attempt == 0 ? Duration::zero()
                     : backend::MonitoredBackend::backoff(reading_.cluster.runtime, attempt);
    const Duration usual = from_ms(member_of(index)->backend.latency().late_ms(blocks_.length));
    const Instant begins = reading_.cluster.runtime.now() + delay;
    flights_.push_back({index, begins, begins + usual});
    const backend::Terms terms{
        .urgency = backend::Urgency::kClient,
        .abandoned = [alive = std::weak_ptr(alive_)] { return alive.expired(); }};
    reading_.cluster.tasks.spawn(
        executor_, fetch_chunk(reading_, row_.stripe(), index, row_.in_stripe(blocks_), delay,
                               arrivals_, terms));
  }

  [[nodiscard]] Duration patience() const {
    const Instant now = reading_.cluster.runtime.now();
    Instant next = Instant::max();
    for (const Flight& flight : flights_) {
      next = std::min(next, flight.late ? now + kLateRecheck : flight.late_at);
    }
    return next - now;
  }

  void hedge_the_late() {
    const Instant now = reading_.cluster.runtime.now();
    for (Flight& flight : flights_) {
      if (flight.replaced || now < flight.late_at) continue;
      Member& member = *member_of(flight.index);
      if (!std::exchange(flight.late, true)) member.backend.suspect();
      if (queue_.empty()) continue;
      const std::size_t lacked = lacking();
      flight.replaced = true;
      const bool waits =
          now < flight.late_at + kWaitBeforeDear && next_are_dearer_than(flight.index);
      // Going around a backend that is down or pausing is no hedge: it will send no bytes.
      if (member.down() || (member.backend.held() && !waits)) continue;
      flight.replaced = !waits && pay_for_hedge((lacking() - lacked) * blocks_.length);
    }
    if (is_stuck() && !std::exchange(looked_for_moves_, true))
      reading_.cluster.tasks.spawn(executor_,
                                   look_for_moves(reading_.cluster, row_.stripe(), arrivals_));
  }

  // Chunks that come on time are paid for already, and may as well reach the cache.
  [[nodiscard]] bool is_delayed() const {
    const Instant now = reading_.cluster.runtime.now();
    return cause_ || std::ranges::any_of(
                         flights_, [&](const Flight& flight) { return now >= flight.late_at; });
  }

  // It cannot do without a late chunk, and lacks another that repair may have rebuilt elsewhere.
  [[nodiscard]] bool is_stuck() const {
    if (!queue_.empty() || std::ranges::none_of(flights_, &Flight::late)) return false;
    policy::ChunkSet on_time = present_in(chunks_);
    policy::ChunkSet gone = ~on_time & first_chunks(row_.width());
    for (const Flight& flight : flights_) {
      on_time[flight.index] = !flight.late;
      gone[flight.index] = member_of(flight.index)->down();
    }
    return !suffice(on_time) && gone.any();
  }

  bool pay_for_hedge(std::uint64_t bytes) {
    if (bytes == 0 || !reading_.hedges.spend_on_hedge(bytes)) return false;
    reading_.count_reads([&](ReadCounters& counters) {
      ++counters.hedges;
      counters.hedged_bytes += bytes;
    });
    return true;
  }

  void accept(Arrival arrival) {
    const int index = arrival.index;
    const auto flight = std::ranges::find(flights_, index, &Flight::index);
    const Instant now = reading_.cluster.runtime.now();
    const Duration took = now - flight->began;
    flights_.erase(flight);
    if (arrival.chunk) {
      chunks_[index] = std::move(*arrival.chunk);
      return;
    }
    const Error& error = arrival.chunk.error();
    throttled_ |= error.code == Code::kOverloaded;
    if (!cause_ || error.code == Code::kUnsupported) cause_ = error;
    if (error.code == Code::kNotFound || error.code == Code::kCorrupt) {
      damaged_.set(index);
    } else if (!reading_.cluster.tasks.stopping() &&
               member_of(index)->backend.is_worth_retrying(error, attempts_[index], took,
                                                           now - began_)) {
      const bool goes_first = attempts_[index] < kTriesBeforeDear && !member_of(index)->down() &&
                              next_are_dearer_than(index);
      queue_.insert(goes_first ? queue_.begin() : queue_.end(), index);
    }
  }

  void note_damage() {
    // A chunk that was never stored has its repair entry already.
    policy::ChunkSet lacking = damaged_;
    for (const int index : indices_of(unplaced_))
      lacking[index] = row_.locations()[index] != kNowhere;
    if (lacking.none()) return;
    reading_.count_reads([&](ReadCounters& counters) { counters.bad_chunks += damaged_.count(); });
    const catalog::Repair repair{row_.stripe().id(),
                                 row_.blob->parity_chunks - static_cast<int>(lacking.count()),
                                 lacking.to_ullong()};
    const Reading::Damage damage{repair, {row_.locations().begin(), row_.locations().end()}};
    const bool is_news = reading_.damage_seen.with([&](auto& notes) {
      return notes.size() < kMostDamageNotes && notes.try_emplace(repair.stripe, damage).second;
    });
    if (is_news && damaged_.any()) {
      log::warn("a read met a missing or corrupt chunk", {{"blob", row_.blob->id.hex()},
                                                          {"stripe", repair.stripe.stripe},
                                                          {"cause", cause_->message}});
    }
  }

  [[nodiscard]] Error explain_failure() const {
    Code code = throttled_ ? Code::kOverloaded : Code::kUnavailable;
    if (std::cmp_greater(damaged_.count(), row_.blob->parity_chunks)) code = Code::kCorrupt;
    if (cause_ && cause_->code == Code::kUnsupported) code = Code::kUnsupported;
    return {code,
            fmt::format("fewer than {} of a stripe's {} chunks can be read; {}", row_.data_chunks(),
                        row_.width(),
                        cause_ ? cause_->message : "the others are on no configured backend")};
  }

  Reading& reading_;
  const Row row_;
  const ByteRange blocks_;
  const policy::ChunkSet wanted_;
  const backend::Abandoned abandoned_;
  const Executor executor_;
  const Instant began_;
  std::vector<Bytes> chunks_;
  std::vector<int> attempts_;
  std::deque<int> queue_;  // Not yet asked for, best first; then retries.
  std::vector<Flight> flights_;
  Mailbox<Arrival> arrivals_;
  policy::ChunkSet damaged_;
  policy::ChunkSet unplaced_;
  std::optional<Error> cause_;
  bool throttled_ = false;
  bool looked_for_moves_ = false;
  const std::shared_ptr<bool> alive_ = std::make_shared<bool>(true);
};

}  // namespace

Task<Result<Gathered>> gather(Reading& reading, GatherRequest request) {
  const Executor executor = co_await this_executor;
  Gathering gathering(reading, std::move(request), executor);
  co_return co_await gathering.run();
}

}  // namespace farcache::store
