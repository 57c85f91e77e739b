// The part of Ownership that keeps a session open, and answers for it.
#include "base/log.h"
#include "store/cluster/comparison.h"
#include "store/cluster/marks.h"
#include "store/cluster/ownership.h"
#include "store/cluster/shared_values.h"

namespace farcache::store {
namespace {

using namespace std::chrono_literals;

constexpr Duration kTendingInterval = 2s;
constexpr Duration kShortestRound = 200ms;
constexpr Duration kAnswerPoll = 5ms;
constexpr Duration kStartPatience = 5s;
constexpr Duration kPermitPatience = 20s;
// Long enough after a mark is due for steady changes never to wait for a mark.
constexpr Duration kLongestUnmarked = kMarkInterval + 2min;
constexpr Duration kFullStoreRetry = 5s;
constexpr Duration kComparisonRetry = 1min;

Error lease_ran_out() {
  return {Code::kUnavailable, "no backend has vouched for the catalog lately"};
}

bool any_is_billed(std::span<Member* const> members) {
  return std::ranges::any_of(members,
                             [](const Member* member) { return member->info.is_billed(); });
}

bool any_awaits_label(const Fleet& fleet) {
  return std::ranges::any_of(fleet.members(), [](const Member* member) {
    return member->backend.trust() == backend::Trust::kReading && member->backend.answers() &&
           !member->backend.writes().just_refused();
  });
}

// A recovery from that backend would need the earlier keys.
bool any_awaits_keys(const Fleet& fleet, const Ledger& ledger) {
  return ledger.encryption && std::ranges::any_of(fleet.members(), [&](const Member* member) {
           return ledger.lacks_keys(member->entry_in(ledger)) && !member->down() &&
                  member->backend.trust() == backend::Trust::kFull && !member->refuses_writes();
         });
}

}  // namespace

Result<> Ownership::check_usable(const Ledger& ledger) {
  if (ledger.drill) {
    return fail(Code::kConflict,
                "this catalog was made by `farcache recover --drill`, and can only be read. To "
                "use it in earnest, stop all frontends and run `farcache recover` on it");
  }
  return ledger.behind ? fail(behind_error()) : ok();
}

Ownership::State Ownership::state() const {
  const std::lock_guard lock(mutex_);
  return state_;
}

Result<> Ownership::check_catalog() const {
  FC_TRY(check_usable(*cluster_.roster.own_ledger()));
  return cluster_.roster.overtaken() ? fail(overtaken_error(cluster_)) : ok();
}

Result<> Ownership::standing() const {
  FC_TRY(check_catalog());
  const std::lock_guard lock(mutex_);
  return state_.refusal ? fail(*state_.refusal) : ok();
}

void Ownership::refuse(const Error& error) {
  const std::lock_guard lock(mutex_);
  if (!cluster_.tasks.stopping() && logged_refusal_ != error.code) {
    log::error("changes are refused", {{"cause", error.message}});
  }
  logged_refusal_ = error.code;
  state_.refusal = error;
  state_.session_lock.reset();
}

void Ownership::catalog_went_back() {
  if (!kept_) return;
  went_back_ = true;
  refuse({Code::kUnavailable, "the catalog has lost a commit, and is being checked again"});
}

// Nothing if another round of tending may give a better one.
std::optional<Result<>> Ownership::answer_for(Change change, bool after_a_round) const {
  if (Result<> usable = check_catalog(); !usable) return usable;
  const Instant now = cluster_.runtime.now();
  const std::lock_guard lock(mutex_);
  std::optional<Error> obstacle = state_.refusal;
  if (!obstacle && now - state_.confirmed > kOwnerLease) {
    obstacle = lease_ran_out();
  }
  const bool tried_lately = after_a_round || now - state_.tried < kFullStoreRetry;
  const bool needs_mark = change == Change::kAddition && !state_.has_room;
  if (!obstacle && (needs_mark || !tried_lately)) obstacle = state_.unannounced;
  // A write may need a backend that has just come.
  if (!obstacle &&
      (after_a_round || !kept_ || cluster_.tasks.stopping() || !any_awaits_label(cluster_.fleet)))
    return ok();
  if (!obstacle) return std::nullopt;
  if (after_a_round || state_.claiming || !kept_ || cluster_.tasks.stopping())
    return fail(*obstacle);
  return std::nullopt;
}

Task<Result<>> Ownership::permit(Change change) {
  std::optional<Result<>> answer = answer_for(change, false);
  if (answer) co_return *answer;
  const Instant deadline = cluster_.runtime.now() + kPermitPatience;
  const std::uint64_t round = rounds_begun_ + 1;
  if (!asked_.exchange(true)) wake_.send(true);
  while (!answer) {
    co_await cluster_.runtime.sleep(kAnswerPoll);
    answer = answer_for(change, rounds_ended_ >= round || cluster_.runtime.now() > deadline);
  }
  co_return *answer;
}

Result<> Ownership::check_lease(Duration lease) const {
  FC_TRY(standing());
  const std::lock_guard lock(mutex_);
  return cluster_.runtime.now() - state_.confirmed > lease ? fail(lease_ran_out()) : ok();
}

Task<Result<>> Ownership::await_recent_mark() {
  note_change();
  const Instant deadline = cluster_.runtime.now() + kPermitPatience;
  const std::uint64_t round = rounds_begun_ + 1;
  const auto is_recent = [this] {
    return cluster_.timeline.now() - cluster_.roster.ledger()->time < kLongestUnmarked;
  };
  if (is_recent()) co_return ok();
  if (!asked_.exchange(true)) wake_.send(true);
  while (rounds_ended_ < round && cluster_.runtime.now() < deadline && !cluster_.tasks.stopping())
    co_await cluster_.runtime.sleep(kAnswerPoll);
  FC_CO_TRY(standing());
  if (is_recent()) co_return ok();
  co_return fail(Code::kUnavailable, "nothing was changed, since too few backends answer");
}

Task<> Ownership::start() {
  kept_ = true;
  const Instant deadline = cluster_.runtime.now() + kStartPatience;
  cluster_.tasks.spawn(co_await this_executor, keep());
  while (rounds_ended_ == 0 && !state().claiming && cluster_.runtime.now() < deadline) {
    co_await cluster_.runtime.sleep(kAnswerPoll);
  }
}

Task<> Ownership::keep() {
  while (!cluster_.tasks.stopping()) {
    tending_ = true;
    const bool asked = asked_.exchange(false);
    ++rounds_begun_;
    const Result<> tended = co_await tend(asked);
    // With a session, a passing failure only lets its lease run on.
    if (!tended && (tended.is(Code::kConflict) || state().refusal)) refuse(tended.error());
    ++rounds_ended_;
    tending_ = false;
    co_await cluster_.tasks.pause(kShortestRound);
    if (!cluster_.tasks.stopping()) co_await wake_.receive(cluster_.runtime, kTendingInterval);
  }
}

Task<Result<>> Ownership::tend(bool asked) {
  FC_CO_TRY(check_catalog());
  State now = state();
  if (now.session_lock) {
    const Result<> held = co_await check_still_held(cluster_, now.session_lock);
    if (!held) refuse(held.error());
    now = state();
  }
  if (!now.session_lock) co_return co_await open_session(false);

  const auto ledger = cluster_.roster.ledger();
  const Instant time = cluster_.runtime.now();
  if (ledger->doubt != 0 && time - compared_ > kComparisonRetry)
    begin_comparison(co_await this_executor);

  bool due = any_awaits_label(cluster_.fleet) ||
             (any_awaits_keys(cluster_.fleet, *ledger) && time - now.tried > kOwnerPoll) ||
             (now.unannounced && (asked || time - now.tried > kOwnerPoll)) ||
             (changed_ && cluster_.timeline.now() - ledger->time > kMarkInterval &&
              (asked || time - now.tried > kOwnerPoll));
  const Duration poll = any_is_billed(cluster_.fleet.members()) ? kBilledOwnerPoll : kOwnerPoll;
  if (!due && time - now.confirmed >= poll) {
    FC_CO_ASSIGN(due, co_await poll_marks());
  }
  if (due) FC_CO_TRY(co_await advance(nullptr));
  co_return ok();
}

// Two zones, so that a claim that missed one is still seen. The backends take turns.
Task<Result<bool>> Ownership::poll_marks() {
  const std::vector<Member*> able =
      cluster_.fleet.where([](const Member& member) { return !member.down() && !member.retired; });
  std::vector<Member*> polled;
  ++next_polled_;
  for (std::size_t i = 0; i < able.size() && polled.size() < 2; ++i) {
    Member* member = able[(next_polled_ + i) % able.size()];
    const bool is_last = i + 1 == able.size();
    if (polled.empty() || member->zone != polled.front()->zone || is_last) polled.push_back(member);
  }
  const Instant began = cluster_.runtime.now();
  bool vouched = false;
  if (any_is_billed(polled)) {
    FC_CO_ASSIGN(vouched, co_await show_last_mark(cluster_, polled));
  }
  if (!vouched) {
    FC_CO_ASSIGN(const Examination examination, co_await examine(cluster_, polled));
    FC_CO_TRY(check_catalog());
    if (examination.claimed()) co_return true;
    vouched = !polled.empty() && examination.witnesses.size() == polled.size();
  }
  if (vouched) {
    const std::lock_guard lock(mutex_);
    state_.confirmed = std::max(state_.confirmed, began);
  }
  co_return false;
}

}  // namespace farcache::store
