#include "store/cluster/roster.h"

#include <fmt/format.h>

namespace farcache::store {
namespace {

// No change is taken by those alone.
bool are_one_zone(const Ledger& ledger, const Names& backends) {
  Names zones;
  for (const std::string& name : backends) zones.insert(ledger.backends.at(name).zone);
  return zones.size() == 1 && ledger.records_span_zones;
}

bool hide_no_record(const Ledger& ledger, const Names& absent) {
  return std::ssize(absent) <= ledger.least_parity.value_or(0) || are_one_zone(ledger, absent);
}

}  // namespace

Names absent_from(const Ledger& ledger, const Names& present) {
  Names absent;
  for (const auto& [name, entry] : ledger.backends) {
    if (entry.counts() && !present.contains(name)) absent.insert(name);
  }
  return absent;
}

bool sees_every_record(const Ledger& ledger, const Names& present) {
  return hide_no_record(ledger, absent_from(ledger, present));
}

bool sees_every_acknowledged_record(const Ledger& ledger, const Names& present) {
  const Names absent = absent_from(ledger, present);
  return absent.empty() || are_one_zone(ledger, absent);
}

std::string note_on_parity(const Ledger& ledger, int configured) {
  if (ledger.least_parity.value_or(configured) >= configured) return "";
  return fmt::format(" (a frontend or job has run with parity {})", *ledger.least_parity);
}

bool is_quorum(const Ledger& ledger, const Names& present) {
  Names absent = absent_from(ledger, present);
  const std::size_t there = absent_from(ledger, {}).size() - absent.size();
  // No mark has gone to an unseen backend that is still away.
  std::erase_if(absent, [&](const std::string& name) { return ledger.backends.at(name).unseen; });
  return there > absent.size() || hide_no_record(ledger, absent);
}

Result<> check_no_rival(const Ledger& ledger, const Names& present) {
  Names absent = absent_from(ledger, present);
  const std::size_t there = absent_from(ledger, {}).size() - absent.size();
  // The operator has chosen to go on without them.
  if (ledger.partial)
    std::erase_if(absent, [&](const std::string& name) { return ledger.backends.at(name).unseen; });
  if (absent.size() < std::max<std::size_t>(there, 2) || are_one_zone(ledger, absent)) return ok();
  return fail(
      Code::kUnavailable,
      fmt::format("backends {} are out of service, which is half or more, and may have "
                  "changes that the catalog lacks; bring them back, or repair or drain them",
                  fmt::join(absent, ", ")));
}

Roster::Roster(Fleet& fleet, Ledger own)
    : fleet_(fleet), own_(std::make_shared<const Ledger>(std::move(own))) {
  apply();
}

std::shared_ptr<const Ledger> Roster::ledger() const {
  const std::lock_guard lock(mutex_);
  return overtaking_ ? overtaking_ : own_;
}

std::shared_ptr<const Ledger> Roster::own_ledger() const {
  const std::lock_guard lock(mutex_);
  return own_;
}

bool Roster::overtaken() const {
  const std::lock_guard lock(mutex_);
  return overtaking_ != nullptr;
}

void Roster::adopt(Ledger own, std::uint64_t ticket) {
  const std::lock_guard lock(mutex_);
  if (ticket < adopted_ticket_) return;
  adopted_ticket_ = ticket;
  own_ = std::make_shared<const Ledger>(std::move(own));
  if (overtaking_ && !own_->is_overtaken_by(*overtaking_)) overtaking_.reset();
  apply();
}

void Roster::consider(Ledger found) {
  const std::lock_guard lock(mutex_);
  if (!own_->is_overtaken_by(found)) return;
  if (overtaking_ && overtaking_->mark.number >= found.mark.number) return;
  overtaking_ = std::make_shared<const Ledger>(std::move(found));
  apply();
}

void Roster::imagine_draining(std::string backend) {
  const std::lock_guard lock(mutex_);
  imagined_draining_ = std::move(backend);
  apply();
}

void Roster::apply() {
  const Ledger& ledger = overtaking_ ? *overtaking_ : *own_;
  for (Member* member : fleet_.members()) {
    const BackendEntry entry = member->entry_in(ledger);
    member->draining = entry.draining || member->info.name == imagined_draining_;
    member->retired = entry.stage == BackendEntry::Stage::kRetired;
  }
}

}  // namespace farcache::store
