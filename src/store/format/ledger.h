#pragma once

#include <map>
#include <set>
#include <string>
#include <vector>

#include "base/clock.h"
#include "base/id.h"
#include "base/result.h"
#include "crypto/key.h"

// The two small files by which a backend contradicts a wrong configuration or catalog.
// docs/format.md gives their bytes.
namespace farcache::store {

// Says who a backend is. It is written once.
struct Label {
  Id deployment;
  std::string backend;
  Id instance;  // Drawn anew whenever that name is given a label.

  bool operator==(const Label&) const = default;
};

// A recovery's marks begin at the next multiple, beyond any that a backend which is away may have.
inline constexpr std::uint64_t kMarksPerRecovery = std::uint64_t{1} << 32;

// One state of a ledger that was, or was about to be, copied to the backends.
struct Mark {
  std::uint64_t number = 0;
  Id nonce;  // Tells apart two catalogs that have counted equally far.

  bool operator==(const Mark&) const = default;
};

// Of one backend. Older ones are forgotten.
inline constexpr std::size_t kMostUnanswered = 16;

struct BackendEntry {
  enum class Stage {
    kNew,         // It holds nothing yet.
    kUnlabelled,  // It may hold files of format version 1.
    kLabelled,
    kRetired,  // It was drained, and nothing on it counts.
  };

  // Whether it may hold something that is needed.
  [[nodiscard]] bool counts() const {
    return stage == Stage::kUnlabelled || stage == Stage::kLabelled;
  }

  // Twice stands for any number of attempts.
  void note_unanswered(std::uint64_t sent);

  Stage stage = Stage::kNew;
  std::string zone;
  Id instance;
  std::uint64_t mark = 0;  // The last that it took. One that shows an older has been rolled back,
  std::vector<std::uint64_t> unanswered;  // unless it is one of these, which may land late.
  bool draining = false;
  bool unseen = false;     // The catalog was rebuilt without it, and has not read it since.
  bool refilling = false;  // It was blank or outdated, and may still lack records.

  bool operator==(const BackendEntry&) const = default;
};

// Once a ledger has it, it always will.
struct Encryption {
  // The root key as each of the operator's keys encrypts it, in hex, by that key's fingerprint.
  std::map<std::string, std::string> keys;
  std::uint64_t first_mark = 0;   // Owner files from this one on carry a tag.
  std::int64_t plain_until = 0;   // Records up to this sequence are plain.
  bool plain_records = false;     // Some of those may not have been replaced yet.
  bool plain_files = false;       // Backends may have some, or plain chunks, if only as garbage.
  std::uint64_t keys_mark = 0;    // A backend whose mark is older has other `keys`, or none.
  std::string root_id;            // Two histories of a deployment may agree in all else.
  std::set<std::string> removed;  // Fingerprints, which tell a removed key from a missed one.
};

// What a catalog knows of its backends, and how far it has got. The catalog holds the present one,
// and each backend's owner file a copy from the last mark.
struct Ledger {
  // Whether `other` was written by a catalog that has got further, or gone another way.
  [[nodiscard]] bool is_overtaken_by(const Ledger& other) const {
    return other.mark.number >= announced.number && other.mark != mark && other.mark != announced;
  }
  [[nodiscard]] bool was_recovered_since(std::uint64_t earlier_mark) const {
    return earlier_mark / kMarksPerRecovery < mark.number / kMarksPerRecovery;
  }
  [[nodiscard]] bool any_unseen() const;
  void note_leap(WallTime to, Duration length);
  [[nodiscard]] Duration leaps_since(WallTime start) const;

  std::uint64_t revision = 0;  // Rises with each change.
  Mark mark;
  Mark announced;                  // The last mark that enough backends took.
  WallTime time;                   // The deployment's own, at that mark,
  WallTime wall;                   // and the clock of the process that made it.
  Id place;                        // Of the catalog.
  std::set<std::string> sessions;  // The locks of the processes that may be making changes.
  std::map<std::string, BackendEntry> backends;

  std::optional<int> least_parity;  // With which anything was ever stored.
  bool records_span_zones = false;
  std::uint64_t sweeps = 0;  // How often the records of deletions have been removed,
  WallTime swept_until;      // and when the last of those deletions was made.
  WallTime recovered;        // When the last recovery ended.
  WallTime merged;           // When `repair` last read in backends that were merged or unseen.
  // How far recoveries have moved the time on a clock's word alone, by the time that each gave.
  std::map<WallTime, Duration> leaps;
  Duration watched{};  // Timeline::watched() at the mark.

  std::uint64_t held_chunks = 0;  // Unknown ones, which background gc waits to be told about.
  // Unknown chunks may be those of records on backends that have yet to come back.
  bool keeps_unknown_chunks = false;

  std::uint64_t doubt = 0;  // If not 0, the revision since which the catalog may lack changes.
  bool behind = false;      // It does lack some.
  bool partial = false;     // The unseen backends may hold acknowledged changes.
  bool drill = false;
  std::optional<Encryption> encryption;
  bool claimed = false;  // Only in an owner file: somebody asks whether its writer is alive.

  // The higher, the newer.
  [[nodiscard]] auto recency() const { return std::pair(mark.number, revision); }
  [[nodiscard]] BackendEntry entry_of(const std::string& name) const {
    const auto found = backends.find(name);
    return found == backends.end() ? BackendEntry() : found->second;
  }
  [[nodiscard]] bool lacks_keys(const BackendEntry& entry) const {
    return encryption && entry.counts() && entry.mark < encryption->keys_mark;
  }
};

std::string encode_label(const Label& label);
// With `root`, an encrypted store's ledger gets the tag that its owner files need.
std::string encode_ledger(const Ledger& ledger, const crypto::Key* root = nullptr);

// Fail with kCorrupt, or kUnsupported for a newer format.
Result<Label> decode_label(std::string_view stored);
Result<Ledger> decode_ledger(std::string_view stored);
// The same, but kNotFound if it is whole and neither has its tag nor is from before `first_mark`.
Result<Ledger> decode_tagged_ledger(std::string_view stored, const crypto::Key& root,
                                    std::uint64_t first_mark);

}  // namespace farcache::store
