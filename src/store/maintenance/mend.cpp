#include "store/maintenance/mend.h"

#include <cmath>

#include <fmt/core.h>

#include "coding/reed_solomon.h"
#include "store/cluster/ask_all.h"
#include "store/cluster/chunk_files.h"
#include "store/cluster/shared_values.h"
#include "store/cluster/write_trial.h"
#include "store/format/names.h"
#include "store/maintenance/inspection.h"
#include "store/maintenance/moves.h"
#include "store/writing/scatter.h"

namespace farcache::store {
namespace {

constexpr std::size_t kMostFutileRepairs = 100'000;

}  // namespace

// The work on one stripe: read, rebuild, write, relocate, and settle its repair entry.
class Mender::Mending {
 public:
  Mending(Mender& mender, Stripe stripe, policy::ChunkSet suspect, const Locations& goal)
      : mender_(mender),
        job_(mender.job_),
        cluster_(job_.cluster),
        seen_(std::move(stripe)),
        judged_(suspect) {
    const Locations planned = plan(goal);
    for (int index = 0; index < seen_.stripe.width(); ++index) {
      slots_.push_back({index, seen_.stripe.locations()[index], planned[index], suspect[index]});
    }
  }

  // A stripe that only waits for a backend to return, or to take writes, costs no reads.
  [[nodiscard]] bool has_work() const {
    const auto in_reach = slots_where([&](const Slot& slot) { return reachable(slot.at); }).count();
    if (job_.options.background && waits() && std::cmp_less(in_reach, stripe().data_chunks())) {
      return false;
    }
    return !mender_.is_put_off(stripe().id()) && std::ranges::any_of(slots_, [&](const Slot& slot) {
      return needs_writing(slot) && has_somewhere_to_go(slot);
    });
  }

  Task<Result<>> run() {
    if (has_work()) {
      co_await seen_.read(
          cluster_, slots_where([](const Slot& slot) { return slot.suspect || slot.moves(); }));
      if (lacking().any()) FC_CO_TRY(co_await rebuild());
      for (Slot& slot : slots_) {
        const Finding finding = seen_.findings[slot.index];
        if (finding != Finding::kUnreachable) slot.suspect = seen_.damaged()[slot.index];
      }
      if (lacking().none() && to_write().any()) FC_CO_TRY(co_await write());
      mender_.note_effort(stripe().id(), wrote_any_ || to_write().none());
    }
    co_return co_await settle();
  }

 private:
  // One chunk.
  struct Slot {
    [[nodiscard]] bool moves() const { return to != at; }

    int index = 0;
    BackendId at = kNowhere;  // Where the catalog has it,
    BackendId to = kNowhere;  // and where it should be.
    bool suspect = false;     // It may not be good there.
  };

  [[nodiscard]] const Stripe& stripe() const { return seen_.stripe; }
  [[nodiscard]] bool reachable(BackendId id) const {
    const Member* member = cluster_.fleet.find(id);
    return member != nullptr && !member->down();
  }
  [[nodiscard]] bool needs_writing(const Slot& slot) const {
    return slot.moves() || (slot.suspect && reachable(slot.at));
  }
  [[nodiscard]] bool has_somewhere_to_go(const Slot& slot) const {
    if (!cluster_.fleet.find(slot.to)->refuses_writes()) return true;
    const Locations old = locations(&Slot::at);
    Placement::SpareRequest wanted{.taken = locations(&Slot::to),
                                   .zone_limit = zone_limit(),
                                   .failed = {old.begin(), old.end()},
                                   .within_limit = !slot.suspect && reachable(slot.at)};
    wanted.taken[slot.index] = kNowhere;
    for (const Member* member : cluster_.fleet.members()) {
      if (member->refuses_writes()) wanted.failed.insert(member->id);
    }
    return cluster_.placement.spare(wanted) != kNowhere;
  }
  [[nodiscard]] int zone_limit() const {
    return cluster_.fleet.zone_limit(stripe().data_chunks(), stripe().blob->parity_chunks);
  }
  [[nodiscard]] bool waits() const {
    return std::ranges::any_of(slots_, [&](const Slot& slot) {
      return cluster_.fleet.find(slot.at) != nullptr && !reachable(slot.at);
    });
  }
  // Backends that are only away do not make it so.
  [[nodiscard]] bool lost() const {
    policy::ChunkSet gone = seen_.damaged();
    if (job_.options.accept_loss) gone |= seen_.where(Finding::kUnreachable);
    gone &= ~present_in(seen_.chunks);
    return seen_.spare_without(gone) < 0;
  }
  template <typename Test>
  [[nodiscard]] policy::ChunkSet slots_where(Test test) const {
    policy::ChunkSet chosen;
    for (const Slot& slot : slots_) chosen[slot.index] = test(slot);
    return chosen;
  }
  [[nodiscard]] Locations locations(BackendId Slot::* which) const {
    Locations all;
    for (const Slot& slot : slots_) all.push_back(slot.*which);
    return all;
  }
  [[nodiscard]] policy::ChunkSet to_write() const {
    return slots_where([&](const Slot& slot) {
      return slot.moves() || (seen_.damaged()[slot.index] && reachable(slot.at));
    });
  }
  [[nodiscard]] policy::ChunkSet lacking() const { return to_write() & ~present_in(seen_.chunks); }
  [[nodiscard]] bool can_decode() const {
    return std::cmp_greater_equal(present_in(seen_.chunks).count(), stripe().data_chunks());
  }

  [[nodiscard]] Locations plan(const Locations& goal) const {
    // A drain may have begun since the goal was chosen.
    const auto takes_files = [&](BackendId id) { return cluster_.fleet.find(id)->takes_files(); };
    if (!goal.empty() && std::ranges::all_of(goal, takes_files))
      return plan_moves_to(stripe(), goal);
    policy::ChunkSet abandoned;
    for (int index = 0; index < stripe().width(); ++index) {
      const Member* member = cluster_.fleet.find(stripe().locations()[index]);
      abandoned[index] = member != nullptr && mender_.given_up(*member);
    }
    return plan_repair_moves(cluster_, stripe(), abandoned);
  }

  // Every byte is billed, so it reads no more than it takes to decode, from the cheapest, and
  // the nearest among equals.
  Task<> read_enough() {
    std::vector<int> unread = indices_of(seen_.where(Finding::kUnread));
    std::ranges::stable_sort(unread, {}, [&](int index) {
      if (!reachable(slots_[index].at)) return std::pair(HUGE_VALF, HUGE_VAL);
      const Member& member = *cluster_.fleet.find(slots_[index].at);
      return std::pair(member.info.read_price.of(stripe().chunk_size()),
                       member.backend.latency().expected_ms(0));
    });
    for (auto next = unread.begin(); next != unread.end() && !can_decode();) {
      policy::ChunkSet wanted;
      const std::size_t short_of = stripe().data_chunks() - present_in(seen_.chunks).count();
      while (next != unread.end() && wanted.count() < short_of) wanted.set(*next++);
      co_await seen_.read(cluster_, wanted);
    }
  }

  Task<Result<>> rebuild() {
    co_await read_enough();
    for (const auto& [index, error] : seen_.errors) {
      if (error.code == Code::kUnsupported) co_return fail(error);
    }
    if (!can_decode()) co_await search_for_strays();
    if (!can_decode()) {
      co_await seen_.read_rows(cluster_);
      co_await cluster_.compute(stripe().size(), [&] {
        seen_.rebuild_by_rows();
        return true;
      });
    }
    if (!can_decode() || lacking().none()) co_return ok();
    const std::vector<int> targets = indices_of(lacking());
    co_await cluster_.compute(stripe().size(), [&] {
      coding::reconstruct(stripe().data_chunks(), seen_.chunks, targets);
      return true;
    });
    co_return ok();
  }

  // After a recovery with a zone away, chunks may be where the catalog does not expect them.
  Task<> search_for_strays() {
    for (const Slot& slot : slots_) {
      if (!seen_.chunks[slot.index].empty()) continue;
      std::vector<Task<Result<Bytes>>> reads;
      for (const Member* member : cluster_.fleet.members()) {
        reads.push_back(read_chunk(cluster_, stripe(), slot.index, member->id));
      }
      const std::vector<Result<Bytes>> found = co_await all_of(std::move(reads));
      for (const Result<Bytes>& chunk : found) {
        if (chunk) seen_.chunks[slot.index] = *chunk;
      }
    }
  }

  Task<Result<>> write() {
    const std::vector<int> indices = indices_of(to_write());
    const Locations old = locations(&Slot::at);
    ScatterRequest request{.locations = locations(&Slot::to),
                           .zone_limit = zone_limit(),
                           .seed = stripe().blob->id.leading_bits(),
                           .within_limit = (to_write() & ~seen_.where(Finding::kGood)).none(),
                           .avoid = {old.begin(), old.end()}};
    request.files.resize(old.size());
    FC_CO_ASSIGN(const coding::StripeIdentity identity, identity_of(cluster_, stripe()));
    co_await cluster_.compute(stripe().size(), [&] {
      for (const int index : indices) {
        request.files[index] = {name_of(index),
                                coding::frame_chunk(identity, index, seen_.chunks[index].view())};
      }
      return true;
    });
    const Scattered scattered = co_await scatter(cluster_, std::move(request));
    cause_ = scattered.cause.message;

    for (const int index : indices) {
      if (scattered.locations[index] == kNowhere) continue;
      slots_[index].at = scattered.locations[index];
      slots_[index].suspect = false;
      judged_.set(index);
      wrote_any_ = true;
      job_.add(Count::kChunksWritten);
      job_.add(Count::kBytesWritten, stripe().stored_size());
    }
    if (locations(&Slot::at) == old) co_return ok();
    co_return co_await relocate(old);
  }

  Task<Result<>> relocate(Locations old) {
    // Without the lock, a sweep may have taken the new chunks for second copies.
    const HeldLock lock = mender_.batch_.lock();
    FC_CO_TRY(co_await check_still_held(cluster_, lock));
    const Result<> relocated = co_await cluster_.ask(
        [&] { return cluster_.catalog->blobs().relocate(stripe().id(), locations(&Slot::at)); });
    if (relocated.is(Code::kNotFound)) co_return ok();
    FC_CO_TRY(relocated);

    std::vector<Task<Result<>>> removals;
    for (const Slot& slot : slots_) {
      if (slot.at == old[slot.index] || !reachable(old[slot.index])) continue;
      removals.push_back(job_.remover.remove_second_copy(
          {stripe().id(), slot.index}, {name_of(slot.index), 0, old[slot.index]}, lock, slot.at));
    }
    co_return co_await all_succeed(std::move(removals));
  }

  // Brings the stripe's repair entry up to date.
  Task<Result<>> settle() {
    bool whole = cluster_.fleet.well_spread(locations(&Slot::at), stripe().data_chunks());
    for (Slot& slot : slots_) {
      const Member* member = cluster_.fleet.find(slot.at);
      slot.suspect |= member == nullptr;
      whole &= !slot.suspect && !member->draining;
    }
    if (whole && wrote_any_) {
      job_.add(Count::kStripesMended);
      ++job_.maintenance.repaired_stripes;
    } else if (!whole) {
      report_failure();
    }
    // An entry that nothing was learnt of stays as it is.
    if (!whole && seen_.where(Finding::kUnread) == first_chunks(stripe().width())) co_return ok();
    catalog::Repair entry = repair_entry(stripe(), slots_where(std::mem_fn(&Slot::suspect)));
    if (!lost()) entry.spare_chunks = std::max(entry.spare_chunks, 0);
    // A move looks at few of the chunks, and what is noted of the others still holds.
    const policy::ChunkSet judged = judged_ | seen_.where(Finding::kGood) | seen_.damaged();
    const std::optional<catalog::Repair> rest = whole ? std::nullopt : std::optional(entry);
    co_return co_await cluster_.ask([&] {
      return cluster_.catalog->repairs().settle(stripe().id(), judged.to_ullong(), rest);
    });
  }

  void report_failure() {
    if (lost()) {
      job_.add(Count::kStripesLost);
      mender_.lost_blobs_.insert(stripe().blob->id);
      return;
    }
    job_.add(Count::kStripesLeft);
    for (const Slot& slot : slots_) {
      if (needs_writing(slot) && !has_somewhere_to_go(slot))
        cause_ = cluster_.fleet.find(slot.to)->write_failure().message;
    }
    const std::vector<int> unreachable = indices_of(seen_.where(Finding::kUnreachable));
    if (!unreachable.empty()) cause_ = seen_.errors.at(unreachable.front()).message;
    job_.problem("some stripes cannot be put right yet: " + cause_);
  }

  [[nodiscard]] std::string name_of(int index) const {
    return chunk_name(cluster_.deployment, {stripe().id(), index});
  }

  Mender& mender_;
  Job& job_;
  Cluster& cluster_;
  Inspection seen_;
  policy::ChunkSet judged_;  // Given as suspects, or written.
  std::vector<Slot> slots_;
  bool wrote_any_ = false;
  std::string cause_ = "too few backends are in service";
};

bool Mender::given_up(const Member& member) const {
  return job_.options.background ? job_.maintenance.is_long_down(member) : member.down();
}

bool Mender::is_put_off(const catalog::StripeId& id) const {
  return job_.options.background && job_.maintenance.futile_repairs.with([&](const auto& futile) {
    return futile.contains(id) && !futile.at(id).is_due(job_.cluster.runtime.now());
  });
}

void Mender::note_effort(const catalog::StripeId& id, bool of_use) {
  job_.maintenance.futile_repairs.with([&](auto& futile) {
    if (of_use) {
      futile.erase(id);
      return;
    }
    if (futile.size() == kMostFutileRepairs && !futile.contains(id)) futile.erase(futile.begin());
    futile.try_emplace(id, Maintenance::kFirstRetry, Maintenance::kLongestRetry)
        .first->second.put_off(job_.cluster.runtime.now());
  });
}

Task<Result<>> Mender::add(Stripe stripe, policy::ChunkSet suspect, Locations goal) {
  if (job_.options.dry_run) {
    job_.add(Count::kStripesMended);
    co_return ok();
  }
  for (Member* member : job_.cluster.fleet.members()) {
    if (member->refuses_writes()) co_await try_writing(job_.cluster, *member);
  }
  const std::uint64_t bytes =
      Mending(*this, stripe, suspect, goal).has_work() ? stored_bytes(stripe) : 0;
  co_return co_await batch_.add(mend(stripe.id(), suspect, std::move(goal)), bytes);
}

Task<Result<>> Mender::mend(catalog::StripeId id, policy::ChunkSet suspect, Locations goal) {
  // Only now, under the lock, do the locations hold still.
  FC_CO_ASSIGN(std::optional<Stripe> stripe, co_await current_stripe(job_.cluster, id));
  if (!stripe) co_return ok();
  Mending mending(*this, std::move(*stripe), suspect, goal);
  co_return co_await mending.run();
}

Task<Result<>> Mender::finish() {
  FC_CO_TRY(co_await batch_.flush());
  co_return co_await name_lost_objects(job_, std::exchange(lost_blobs_, {}));
}

Task<Result<>> name_lost_objects(Job& job, std::set<Id> blobs) {
  if (blobs.empty()) co_return ok();
  job.problem(fmt::format("{} blobs have lost more chunks than their parity covers", blobs.size()));
  for (Id after;;) {
    FC_CO_ASSIGN(const std::vector<catalog::Record> page, co_await job.cluster.ask([&] {
      return job.cluster.catalog->records().scan(after, 1000);
    }));
    if (page.empty()) co_return ok();
    after = page.back().subject;
    for (const catalog::Record& record : page) {
      FC_CO_ASSIGN(const auto object, catalog::object_in(record));
      const auto is_lost = [&](const catalog::Part& part) { return blobs.contains(part.blob.id); };
      if (object && std::ranges::any_of(object->parts, is_lost)) {
        job.problem(describe(*object) + " cannot be read");
      }
    }
  }
}

}  // namespace farcache::store
