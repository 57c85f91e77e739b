// Opening and closing a session. ownership_tending.cpp keeps it open.
#include "store/cluster/ownership.h"

#include "base/log.h"
#include "store/cluster/comparison.h"
#include "store/cluster/durability.h"
#include "store/cluster/heartbeat.h"
#include "store/cluster/labelling.h"
#include "store/cluster/marks.h"
#include "store/cluster/missed_keys.h"
#include "store/cluster/shared_values.h"
#include "store/cluster/unlocking.h"

namespace farcache::store {
namespace {

// A larger store is compared in the background, and each change checks its own key meanwhile.
constexpr Duration kComparisonPatience = std::chrono::seconds(3);
constexpr Duration kComparisonPoll = std::chrono::milliseconds(10);

// "session-a" to "session-z", "session-ab", ...: a lock's name has no digits.
std::string session_name(std::size_t number) {
  std::string name = "session-";
  do {
    name += static_cast<char>('a' + number % 26);
    number /= 26;
  } while (number > 0);
  return name;
}

// What the guards must know of how this process will store records.
void note_layout(const Cluster& cluster, Ledger& ledger) {
  if (absent_from(ledger, {}).empty()) ledger.records_span_zones = true;
  ledger.least_parity =
      std::min(ledger.least_parity.value_or(cluster.coding.parity), cluster.coding.parity);
  if (cluster.fleet.zones_in_service() < 2 || ledger.least_parity == 0)
    ledger.records_span_zones = false;

  // Zones may be renamed and split, but a record's copies may lie in two that are joined.
  std::map<std::string, std::string> old_zone_of;
  for (const Member* member : cluster.fleet.members()) {
    const auto entry = ledger.backends.find(member->info.name);
    if (entry == ledger.backends.end() || !entry->second.counts()) continue;
    const std::string old = std::exchange(entry->second.zone, member->info.zone);
    if (old_zone_of.try_emplace(member->info.zone, old).first->second != old) {
      ledger.records_span_zones = false;
    }
  }
}

// Other jobs write nothing new, and may be what a frontend is waiting for.
bool is_to_begin_encryption(const Cluster& cluster) {
  return cluster.frontend && cluster.keys.await_root();
}

Error encryption_waits(std::string_view reason) {
  return {Code::kUnavailable, fmt::format("encryption cannot begin {}", reason)};
}

// Until the first bucket, backends may come and go freely.
Task<Result<>> forget_unused_backends(Amendment& amendment) {
  Cluster& cluster = *amendment.cluster;
  if (amendment.ledger.backends.empty()) co_return ok();
  FC_CO_ASSIGN(const bool used, co_await ever_used(cluster));
  if (used) co_return ok();
  FC_CO_TRY(co_await examine_all(cluster));
  if (cluster.roster.overtaken()) co_return ok();
  for (const std::string& name : missing_backends(cluster)) amendment.ledger.backends.erase(name);
  for (Member* member : cluster.fleet.members()) {
    if (is_mistaken(member->verdict().identity)) amendment.ledger.backends.erase(member->info.name);
  }
  amendment.ledger.least_parity.reset();
  co_return co_await amendment.save();
}

}  // namespace

Task<Result<bool>> Ownership::prune_sessions(Amendment& amendment) {
  std::set<std::string> alive;
  for (const std::string& session : amendment.ledger.sessions) {
    Cluster& cluster = *amendment.cluster;
    // Let go at once, since the next process would take a lock that lingers for a live one.
    FC_CO_ASSIGN(const bool held, co_await cluster.ask([&]() -> Result<bool> {
      FC_ASSIGN(const auto lock, cluster.catalog->cluster().try_lock(session));
      return lock == nullptr;
    }));
    if (held) alive.insert(session);
  }
  amendment.ledger.sessions = std::move(alive);
  co_return !amendment.ledger.sessions.empty();
}

Task<Result<Ownership::Step>> Ownership::step_towards_session(Progress progress) {
  FC_CO_TRY(co_await check_not_recovering(cluster_));
  FC_CO_ASSIGN(Amendment amendment, co_await Amendment::begin(cluster_));
  Ledger& ledger = amendment.ledger;
  FC_CO_TRY(check_usable(ledger));
  FC_CO_TRY(check_unlocked(cluster_, ledger));
  const std::set<std::string> open = ledger.sessions;
  FC_CO_ASSIGN(const bool accompanied, co_await prune_sessions(amendment));
  // The dead ones stay in the ledger until it is known that they are not alive elsewhere.
  std::set<std::string> alive = std::exchange(ledger.sessions, open);
  if (!accompanied) FC_CO_TRY(co_await forget_unused_backends(amendment));
  FC_CO_ASSIGN(const Examination examination, co_await check_marks(amendment));
  if (accompanied && is_to_begin_encryption(cluster_))
    co_return fail(
        encryption_waits("until every frontend and job that runs without it has stopped"));
  // A job may be what mends that.
  if (cluster_.frontend) FC_CO_TRY(check_no_rival(ledger, examination.witnesses));

  FC_CO_ASSIGN(const Id place,
               co_await cluster_.ask([&] { return cluster_.catalog->cluster().place(); }));
  const bool died = !open.empty() && !accompanied;
  const bool had_session = !state().session.empty();
  if (died && ledger.place != place && !had_session && !progress.claimed &&
      examination.newest() != nullptr) {
    co_return Step::kClaim;
  }
  if (!accompanied) cluster_.timeline.count_the_pause();
  // Under the lock, so that whoever joins next has the same time.
  FC_CO_TRY(co_await share_time(cluster_));
  ledger.place = place;
  ledger.sessions = std::move(alive);
  const bool cut_short = !accompanied && ledger.mark != ledger.announced;
  const bool suspect = cut_short || (cluster_.opened_in_silence && accompanied && !had_session);
  if (died || (suspect && !progress.compared) || went_back_) ledger.doubt = ledger.revision + 1;
  if (ledger.doubt != 0 && !progress.compared) {
    FC_CO_TRY(co_await amendment.save());
    went_back_ = false;
    co_return Step::kCompare;
  }
  FC_CO_TRY(co_await see_to_encryption(amendment, examination));
  FC_CO_TRY(co_await enter(amendment, examination));
  co_return Step::kJoined;
}

Task<Result<>> Ownership::see_to_encryption(Amendment& amendment, const Examination& examination) {
  const Ledger& ledger = amendment.ledger;
  if (is_to_begin_encryption(cluster_)) {
    // A plain record that turned up later, with a higher sequence, would not count.
    if (ledger.any_unseen())
      co_return fail(
          encryption_waits("until the backends that a recovery missed are repaired or drained"));
    if (ledger.doubt != 0)
      co_return fail(encryption_waits("until the catalog has been compared with the backends"));
    // There is no way back, so the backends must first show that they take marks.
    FC_CO_ASSIGN(const Announcement trial, co_await mark(amendment, examination));
    if (!trial.made) {
      co_return fail(encryption_waits(
          fmt::format("while {}. To make room by deleting, start without [encryption]",
                      trial.made.error().message)));
    }
    FC_CO_TRY(co_await begin_encryption(amendment));
  }
  if (!ledger.encryption || ledger.announced.number >= ledger.encryption->first_mark)
    co_return ok();
  // Nothing is encrypted before a recovery is sure to find the root key.
  FC_CO_ASSIGN(const Announcement announcement, co_await mark(amendment, examination));
  co_return announcement.made;
}

Task<Result<>> Ownership::enter(Amendment& amendment, const Examination& examination) {
  std::string session;
  HeldLock lock;
  for (std::size_t number = 0; !lock; ++number) {
    session = session_name(number);
    FC_CO_ASSIGN(lock, co_await try_lock(cluster_, session));
  }
  amendment.ledger.sessions.insert(session);
  note_layout(cluster_, amendment.ledger);
  FC_CO_TRY(co_await fall_into_step(cluster_));
  FC_CO_ASSIGN(const Announcement first, co_await mark(amendment, examination));
  // The second says who took the first. Without it, the few backends that a clone has used could
  // pass for those that a mark had reached before a crash.
  if (cluster_.frontend && first.made) FC_CO_TRY(co_await mark(amendment, examination));
  const std::lock_guard guard(mutex_);
  if (went_back_) co_return fail(Code::kUnavailable, "the catalog has lost a commit meanwhile");
  state_.session = session;
  state_.session_began = cluster_.timeline.now();
  state_.session_lock = std::move(lock);
  state_.refusal.reset();
  if (std::exchange(logged_refusal_, std::nullopt)) log::info("changes are accepted again");
  co_return ok();
}

Task<Result<Announcement>> Ownership::mark(Amendment& amendment, const Examination& examination) {
  changed_ = false;
  take_in_missed_keys(amendment.ledger, examination);
  FC_CO_TRY(co_await label_new_backends(amendment));
  FC_CO_ASSIGN(Announcement announcement, co_await announce(amendment, examination));
  const std::lock_guard lock(mutex_);
  state_.confirmed = std::max(state_.confirmed, examination.began);
  state_.tried = cluster_.runtime.now();
  state_.has_room = std::cmp_greater_equal(announcement.takers,
                                           cluster_.coding.data + required_spares(cluster_.coding));
  if (announcement.made) {
    state_.unannounced.reset();
  } else if (state_.refusal || state_.unannounced) {
    state_.unannounced = announcement.made.error();
  }
  co_return announcement;
}

Task<Result<>> Ownership::claim() {
  const Error waiting{Code::kUnavailable,
                      "this catalog was moved or copied while it was in use, so changes wait until "
                      "it is known that no frontend runs on the original"};
  refuse(waiting);
  FC_CO_ASSIGN(const Examination examination, co_await examine_all(cluster_));
  if (examination.newest() == nullptr) co_return fail(Code::kUnavailable, examination.cause);
  const auto set_claiming = [this](bool claiming) {
    const std::lock_guard lock(mutex_);
    state_.claiming = claiming;
  };
  const std::function<void(double)> progress = [this](double fraction) {
    if (progress_) progress_("waiting for any running frontend to object", fraction);
  };
  set_claiming(true);
  const Result<bool> objected =
      co_await claim_meets_objection(cluster_, examination, false, progress);
  set_claiming(false);
  FC_CO_TRY(objected);
  if (!*objected || cluster_.roster.overtaken()) co_return ok();
  co_return fail(Code::kUnavailable, "another process has just written to the backends; try again");
}

void Ownership::begin_comparison(const Executor& executor) {
  if (comparison_ && !comparison_->ready()) return;
  comparison_ = cluster_.tasks.start(executor, resolve_doubt(cluster_));
  compared_ = cluster_.runtime.now();
}

Task<Result<>> Ownership::compare(bool patient) {
  begin_comparison(co_await this_executor);
  while (!comparison_->ready() && !cluster_.tasks.stopping() &&
         (patient || cluster_.runtime.now() - compared_ < kComparisonPatience)) {
    if (progress_) progress_("comparing the catalog with the backends", 0);
    co_await cluster_.runtime.sleep(kComparisonPoll);
  }
  // Any other failure leaves the doubt standing.
  const bool refuted = comparison_->ready() && comparison_->value().is(Code::kConflict);
  co_return refuted ? comparison_->value() : ok();
}

Task<Result<>> Ownership::open_session(bool patient) {
  for (Progress progress;;) {
    FC_CO_ASSIGN(const Step step, co_await step_towards_session(progress));
    if (step == Step::kJoined) co_return ok();
    if (step == Step::kClaim) {
      FC_CO_TRY(co_await claim());
      progress.claimed = true;
    } else {
      FC_CO_TRY(co_await compare(patient || is_to_begin_encryption(cluster_)));
      progress.compared = true;
    }
  }
}

Task<Result<>> Ownership::join(std::function<void(std::string_view, double)> progress) {
  if (kept_) co_return co_await permit(Change::kRemoval);
  progress_ = std::move(progress);
  const Result<> opened = co_await open_session(true);
  progress_ = nullptr;
  FC_CO_TRY(opened);
  kept_ = true;
  cluster_.tasks.spawn(co_await this_executor, keep());
  co_return ok();
}

Task<Result<>> Ownership::take_over(Amendment& amendment) {
  FC_CO_ASSIGN(amendment.ledger.place,
               co_await cluster_.ask([&] { return cluster_.catalog->cluster().place(); }));
  FC_CO_TRY(co_await amendment.save());
  FC_CO_ASSIGN(const Examination examination, co_await check_marks(amendment));
  FC_CO_TRY(co_await enter(amendment, examination));
  if (!kept_.exchange(true)) cluster_.tasks.spawn(co_await this_executor, keep());
  co_return ok();
}

Task<Result<Announcement>> Ownership::advance(Amend amend) {
  FC_CO_TRY(standing());
  FC_CO_ASSIGN(Amendment amendment, co_await Amendment::begin(cluster_));
  FC_CO_TRY(check_usable(amendment.ledger));
  FC_CO_ASSIGN(Examination examination, co_await check_marks(amendment));
  if (amend) FC_CO_TRY(co_await amend(amendment));
  // The amendment may have given labels.
  for (Member* member : cluster_.fleet.members()) {
    if (member->verdict().identity == Identity::kProven &&
        !examination.witnesses.contains(member->info.name) &&
        member->entry_in(amendment.ledger).mark == 0) {
      examination.witnesses.insert(member->info.name);
    }
  }
  co_return co_await mark(amendment, examination);
}

Task<Result<>> Ownership::close_session(State open) {
  FC_CO_TRY(co_await check_still_held(cluster_, open.session_lock));
  FC_CO_ASSIGN(Amendment amendment, co_await Amendment::begin(cluster_));
  // A session that cannot be closed on the backends stays open, and the next one will compare. So
  // does one whose catalog has gone back.
  FC_CO_TRY(co_await share_time(cluster_));
  if (went_back_) co_return ok();
  FC_CO_ASSIGN(const Examination examination, co_await check_marks(amendment));
  amendment.ledger.sessions.erase(open.session);
  FC_CO_TRY(co_await announce(amendment, examination));
  co_return ok();
}

Task<> Ownership::leave() {
  wake_.send(false);
  while (tending_) co_await cluster_.runtime.sleep(kComparisonPoll);
  const State open = state();
  {
    const std::lock_guard lock(mutex_);
    state_.refusal = interrupted();
    state_.session_lock.reset();
  }
  if (open.session_lock) std::ignore = co_await close_session(open);
}

}  // namespace farcache::store
