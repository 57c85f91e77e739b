#include <fmt/format.h>

#include "store/cluster/marks.h"
#include "store/cluster/unlocking.h"
#include "store/maintenance/job.h"

namespace farcache::store {
namespace {

constexpr std::array kRekeyCounts{Count::kKeysAdded, Count::kKeysRemoved};
constexpr std::size_t kMostKeys = 8;

// A key is added in one mark and another removed in the next. So wherever a run is cut short, the
// catalog and every recovery open with the old key, or all with the new.
class Rekeying {
 public:
  Rekeying(Job& job, KeyChange change)
      : job_(job), cluster_(job.cluster), change_(std::move(change)) {}

  Task<Result<>> run() {
    FC_CO_TRY(choose_key());
    const bool only_lists = !change_.add && change_.remove.empty();
    FC_CO_TRY(co_await job_.begin_reading());
    if (!only_lists) {
      FC_CO_TRY(co_await job_.stand_in_for_a_frontend());
      FC_CO_TRY(co_await job_.begin_changing());
    }
    std::optional<Encryption> encryption = cluster_.roster.ledger()->encryption;
    if (!encryption)
      co_return fail(Code::kConflict, "encryption has not begun yet; `farcache serve` begins it");
    if (only_lists || job_.options.dry_run) {
      if (!only_lists) FC_CO_TRY(check_unlocked(cluster_, *cluster_.roster.ledger()));
      FC_CO_TRY(add(*encryption));
      FC_CO_TRY(remove(*encryption));
    } else {
      if (change_.add) FC_CO_TRY(co_await announce_step(&Rekeying::add));
      if (!change_.remove.empty()) FC_CO_TRY(co_await announce_step(&Rekeying::remove));
      encryption = cluster_.roster.ledger()->encryption;
    }
    if (!job_.options.dry_run) report_backends_behind(*cluster_.roster.ledger());
    for (const auto& [fingerprint, wrapped] : encryption->keys)
      job_.report.keys.push_back(fingerprint);
    co_return ok();
  }

 private:
  Result<> choose_key() {
    std::optional<crypto::Key>& key = cluster_.keys.configured;
    const auto ledger = cluster_.roster.own_ledger();
    if (!key) {
      if (ledger->encryption) return check_key_is_listed(cluster_, *ledger->encryption);
      return fail(
          Code::kInvalid,
          "the store is not encrypted, so it has no key to change; give one under [encryption]");
    }
    replaces_ = change_.remove == key->fingerprint();
    if (replaces_ && (!change_.add || change_.add->fingerprint() == change_.remove)) {
      return fail(Code::kInvalid,
                  "that is the configured key, which stays until another takes its place");
    }
    // An earlier run has got that far.
    if (replaces_ && ledger->encryption && !ledger->encryption->keys.contains(change_.remove) &&
        ledger->encryption->keys.contains(change_.add->fingerprint()))
      key = change_.add;
    return ok();
  }

  Result<> add(Encryption& encryption) {
    if (!change_.add || encryption.keys.contains(change_.add->fingerprint())) return ok();
    FC_TRY(check_key_is_listed(cluster_, encryption));
    if (encryption.keys.size() >= kMostKeys + (replaces_ ? 1 : 0))
      return fail(Code::kInvalid,
                  fmt::format("a store has at most {} keys; remove one first", kMostKeys));
    add_key(encryption, *change_.add, cluster_.keys.root()->key, cluster_.deployment);
    job_.add(Count::kKeysAdded);
    return ok();
  }

  Result<> remove(Encryption& encryption) {
    if (change_.remove.empty()) return ok();
    const crypto::Key& staying = replaces_ ? *change_.add : *cluster_.keys.configured;
    if (!unwrap_root(encryption, staying, cluster_.deployment))
      return fail(Code::kConflict, "another `rekey` has removed the key that was to stay");
    const std::size_t removed = encryption.keys.erase(change_.remove);
    if (removed > 0) encryption.removed.insert(change_.remove);
    job_.add(Count::kKeysRemoved, removed);
    if (removed == 0 && !replaces_)
      job_.problem(fmt::format("no key has the fingerprint {}", quote(change_.remove)));
    return ok();
  }

  Task<Result<>> announce_step(Result<> (Rekeying::*step)(Encryption&)) {
    const Ownership::Amend amend = [this, step](Amendment& amendment) -> Task<Result<>> {
      FC_CO_TRY(check_unlocked(cluster_, amendment.ledger));
      Encryption& encryption = *amendment.ledger.encryption;
      const std::size_t before = encryption.keys.size();
      FC_CO_TRY((this->*step)(encryption));
      if (encryption.keys.size() != before) encryption.keys_mark = amendment.ledger.mark.number + 1;
      co_return ok();
    };
    FC_CO_ASSIGN(const Announcement announcement, co_await cluster_.ownership.advance(amend));
    if (announcement.made) co_return ok();
    co_return fail(Code::kUnavailable,
                   "the change is not finished, so keep both keys and run this again: " +
                       announcement.made.error().message);
  }

  void report_backends_behind(const Ledger& ledger) {
    for (const auto& [name, entry] : ledger.backends) {
      if (!ledger.lacks_keys(entry)) continue;
      job_.problem(
          fmt::format("backend {} still has the earlier keys, so keep those. Once it is back, a "
                      "running frontend or this command brings it up to date",
                      name));
    }
  }

  Job& job_;
  Cluster& cluster_;
  const KeyChange change_;
  bool replaces_ = false;
};

}  // namespace

Task<Result<Report>> rekey(Maintenance& maintenance, JobOptions options, KeyChange change) {
  Job job(maintenance, std::move(options), kRekeyCounts);
  Rekeying steps(job, std::move(change));
  FC_CO_TRY(co_await steps.run());
  co_return job.finish();
}

}  // namespace farcache::store
