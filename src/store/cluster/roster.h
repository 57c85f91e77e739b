#pragma once

#include <limits>
#include <memory>
#include <mutex>

#include "store/cluster/fleet.h"
#include "store/format/ledger.h"

namespace farcache::store {

using Names = std::set<std::string>;  // Of backends.

// The backends that count in `ledger` and are not among `present`.
Names absent_from(const Ledger& ledger, const Names& present);
// Whether every record has a copy on the backends `present`, given how records were really stored.
bool sees_every_record(const Ledger& ledger, const Names& present);
// The same for a record that has only the copies that an acknowledgement takes, however few the
// settings of its day asked for.
bool sees_every_acknowledged_record(const Ledger& ledger, const Names& present);
// For a refusal that rests on a lower parity than the `configured` one; otherwise empty.
std::string note_on_parity(const Ledger& ledger, int configured);
// Whether so many are `present` that one of them took the last mark.
bool is_quorum(const Ledger& ledger, const Names& present);
// Fails if the backends that are not `present` could have taken changes for another catalog, of
// which these would show nothing.
Result<> check_no_rival(const Ledger& ledger, const Names& present);

// The ledger by which this process judges its backends: the catalog's, or the backends' own while
// that has overtaken it. Keeps the fleet's flags in step with it. Thread-safe.
class Roster {
 public:
  Roster(Fleet& fleet, Ledger own);

  [[nodiscard]] std::shared_ptr<const Ledger> ledger() const;
  [[nodiscard]] std::shared_ptr<const Ledger> own_ledger() const;
  [[nodiscard]] bool overtaken() const;

  // Orders what is read side by side: take it before reading, and the later one wins.
  std::uint64_t ticket() { return ++tickets_; }
  void adopt(Ledger own, std::uint64_t ticket);
  // What a backend's owner file held, before the catalog's ledger was last read.
  void consider(Ledger found);

  // For dry runs.
  void imagine(Ledger own) { adopt(std::move(own), std::numeric_limits<std::uint64_t>::max()); }
  void imagine_draining(std::string backend);
  // For recovery, whose catalog cannot yet vouch for backends of format version 1. They are
  // then read, and given no label.
  std::atomic<bool> accepts_unlabelled = false;

 private:
  void apply();  // Needs mutex_.

  Fleet& fleet_;
  std::atomic<std::uint64_t> tickets_ = 0;
  mutable std::mutex mutex_;
  std::uint64_t adopted_ticket_ = 0;
  std::shared_ptr<const Ledger> own_;
  std::shared_ptr<const Ledger> overtaking_;
  std::string imagined_draining_;
};

}  // namespace farcache::store
