#pragma once

#include <mutex>

#include "base/runtime.h"
#include "catalog/catalog.h"
#include "store/format/ledger.h"
#include "store/rhythm.h"

namespace farcache::store {

class Amendment;
struct Announcement;
struct Cluster;
struct Examination;

using HeldLock = std::shared_ptr<catalog::Lock>;

// Whether this process may change the backends, which it may only while its catalog owns them and
// is up to date with them.
//
// A process that makes changes has a session: a lock in the catalog, named in the ledger. Opening
// and closing one each leave a new mark on the backends, so any backup from before is behind the
// marks. A session whose lock is free has died, or lives on another copy of the catalog. If the
// catalog has moved, the backends are asked which; either way the records are then compared.
//
// Backends cannot compare and swap, so this finds slips. It is not consensus. Thread-safe.
class Ownership {
 public:
  enum class Change {
    kAddition,
    kRemoval,  // Or a move. It goes ahead even if the backends are too full to take a mark.
  };

  explicit Ownership(Cluster& cluster) : cluster_(cluster) {}

  // For a frontend: keeps a session open until the store stops. Returns after the first try, or
  // after a few seconds.
  Task<> start();
  // For a command: the same, but it sees the first try through, and fails if that does.
  Task<Result<>> join(std::function<void(std::string_view phase, double fraction)> progress);
  // Closes the session. The store must be stopping, and its backends still open.
  Task<> leave();

  // Await it before each change. It waits a few seconds for a session that is being opened.
  Task<Result<>> permit(Change change);
  // Whether what permit() allowed still holds, at the moment of sending.
  [[nodiscard]] Result<> check_lease(Duration lease = kOwnerLease) const;
  // Null without a session.
  [[nodiscard]] HeldLock session_lock() const { return state().session_lock; }
  [[nodiscard]] WallTime session_began() const { return state().session_began; }
  // Await it before a change is stamped. After a pause it makes a mark, so that a recovery which
  // misses the change still knows how late it can have been.
  Task<Result<>> await_recent_mark();
  // Fails if the catalog is known to be one that may only be read. That lasts until a recovery.
  [[nodiscard]] Result<> check_catalog() const;
  // Why changes are refused, if they are.
  [[nodiscard]] Result<> standing() const;

  // Checks every backend's mark, applies `amend` to the ledger, and announces it.
  using Amend = std::function<Task<Result<>>(Amendment&)>;
  Task<Result<Announcement>> advance(Amend amend);

  // Forgets the sessions whose lock is free, and says whether any other is left.
  static Task<Result<bool>> prune_sessions(Amendment& amendment);
  // For recovery, which has made the ledger its own: opens a session and announces it.
  Task<Result<>> take_over(Amendment& amendment);

  // The catalog has lost something that this process wrote to it.
  void catalog_went_back();
  void note_change() { changed_ = true; }

 private:
  enum class Step { kJoined, kClaim, kCompare };
  struct Progress {
    bool claimed = false;
    bool compared = false;
  };
  struct State {
    std::optional<Error> refusal =
        Error{Code::kUnavailable, "the catalog has not yet been checked against the backends"};
    bool claiming = false;
    std::optional<Error> unannounced;
    bool has_room = false;  // Enough backends for a stripe took the mark, though most may be full.
    Instant confirmed;      // When the last reading of the marks began.
    Instant tried;
    std::string session;
    WallTime session_began;
    HeldLock session_lock;
  };

  Task<Result<>> open_session(bool patient);
  Task<Result<Step>> step_towards_session(Progress progress);
  Task<Result<>> see_to_encryption(Amendment& amendment, const Examination& examination);
  Task<Result<>> enter(Amendment& amendment, const Examination& examination);
  Task<Result<>> claim();
  void begin_comparison(const Executor& executor);
  Task<Result<>> compare(bool patient);
  Task<Result<Announcement>> mark(Amendment& amendment, const Examination& examination);
  Task<Result<>> close_session(State open);

  static Result<> check_usable(const Ledger& ledger);
  Task<> keep();
  Task<Result<>> tend(bool asked);
  // Whether somebody has asked for a sign of life.
  Task<Result<bool>> poll_marks();
  void refuse(const Error& error);
  [[nodiscard]] std::optional<Result<>> answer_for(Change change, bool after_a_round) const;
  [[nodiscard]] State state() const;

  Cluster& cluster_;
  mutable std::mutex mutex_;
  State state_;
  std::optional<Code> logged_refusal_;

  Mailbox<bool> wake_;
  std::atomic<bool> asked_ = false;  // A change is waiting for a round of tending.
  std::atomic<bool> tending_ = false;
  std::atomic<std::uint64_t> rounds_begun_ = 0;
  std::atomic<std::uint64_t> rounds_ended_ = 0;
  std::atomic<bool> kept_ = false;
  std::atomic<bool> changed_ = false;
  std::atomic<bool> went_back_ = false;

  // Only for the one task that tends.
  std::function<void(std::string_view, double)> progress_;
  std::optional<Future<Result<>>> comparison_;
  Instant compared_;
  std::size_t next_polled_ = 0;
};

}  // namespace farcache::store
