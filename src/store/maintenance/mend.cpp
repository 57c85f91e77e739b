#include "store/maintenance/mend.h"

#include <fmt/core.h>

#include "coding/reed_solomon.h"
#include "store/cluster/chunk_files.h"
#include "store/format/names.h"
#include "store/maintenance/inspection.h"
#include "store/maintenance/moves.h"
#include "store/writing/scatter.h"

namespace farcache::store {

// The work on one stripe.
class Mender::Mending {
 public:
  Mending(Mender& mender, Stripe stripe, policy::ChunkSet suspect, Locations goal)
      : mender_(mender),
        job_(mender.job_),
        cluster_(job_.cluster),
        seen_(std::move(stripe)),
        suspect_(suspect),
        goal_(std::move(goal)) {
    plan();
  }

  // A stripe that only waits for a backend to return costs no reads.
  [[nodiscard]] bool has_work() const {
    return moved_in(stripe(), planned_).any() || (suspect_ & ~out_of_reach()).any();
  }

  Task<Result<>> run() {
    if (has_work()) {
      co_await seen_.read(cluster_, suspect_ | moved_in(stripe(), planned_));
      if ((to_write() & ~seen_.good()).any()) FC_CO_TRY(co_await rebuild());
      suspect_ = seen_.damaged() | (suspect_ & seen_.unreachable);
      if ((to_write() & ~seen_.good()).none()) FC_CO_TRY(co_await write_and_relocate());
    }
    co_return co_await settle();
  }

 private:
  [[nodiscard]] const Stripe& stripe() const { return seen_.stripe; }
  [[nodiscard]] Member* member_of(int index) const {
    return cluster_.fleet.find(stripe().locations()[index]);
  }

  template <typename Test>
  [[nodiscard]] policy::ChunkSet chunks_where(Test test) const {
    policy::ChunkSet chunks;
    for (int index = 0; index < stripe().width(); ++index) chunks[index] = test(member_of(index));
    return chunks;
  }
  [[nodiscard]] policy::ChunkSet out_of_reach() const {
    return chunks_where([](const Member* member) { return member == nullptr || member->down(); });
  }

  void plan() {
    const policy::ChunkSet abandoned = chunks_where(
        [&](const Member* member) { return member != nullptr && mender_.given_up(*member); });
    planned_ = goal_.empty() ? plan_repair_moves(cluster_, stripe(), abandoned)
                             : plan_moves_to(stripe(), goal_);
  }

  [[nodiscard]] policy::ChunkSet to_write() const {
    return moved_in(stripe(), planned_) | (seen_.damaged() & ~out_of_reach());
  }

  Task<Result<>> rebuild() {
    co_await seen_.read(cluster_, first_chunks(stripe().width()));
    for (const auto& [index, error] : seen_.errors) {
      if (error.code == Code::kUnsupported) co_return fail(error);
    }
    if (std::cmp_less(seen_.good().count(), stripe().data_chunks())) co_await search_for_strays();
    if (std::cmp_less(seen_.good().count(), stripe().data_chunks())) co_return ok();
    const std::vector<int> targets = indices_of(to_write() & ~seen_.good());
    co_await cluster_.compute(stripe().size(), [&] {
      coding::reconstruct(stripe().data_chunks(), seen_.chunks, targets);
      return true;
    });
    co_return ok();
  }

  // After a recovery with a zone away, or from an old backup, chunks may be where the catalog does
  // not expect them.
  Task<> search_for_strays() {
    for (const int index : indices_of(seen_.tried() & ~seen_.good())) {
      std::vector<Task<Result<Bytes>>> reads;
      for (const Member* member : cluster_.fleet.members()) {
        reads.push_back(read_chunk(cluster_, stripe(), index, member->id));
      }
      const std::vector<Result<Bytes>> found = co_await all_of(std::move(reads));
      for (const Result<Bytes>& chunk : found) {
        if (chunk) seen_.chunks[index] = *chunk;
      }
    }
  }

  Task<Result<>> write_and_relocate() {
    const policy::ChunkSet written = to_write();
    if (written.none()) co_return ok();
    const Locations old(stripe().locations().begin(), stripe().locations().end());
    ScatterRequest request{.locations = planned_,
                           .zone_limit = cluster_.fleet.zone_limit(stripe().data_chunks(),
                                                                   stripe().blob->parity_chunks),
                           .seed = stripe().blob->id.leading_bits(),
                           .avoid = {old.begin(), old.end()}};
    request.files.resize(old.size());
    co_await cluster_.compute(stripe().size(), [&] {
      for (const int index : indices_of(written)) {
        request.files[index] = {name_of(index),
                                coding::frame_chunk(stripe().identity(cluster_.deployment), index,
                                                    seen_.chunks[index].view())};
      }
      return true;
    });
    Scattered scattered = co_await scatter(cluster_, std::move(request));
    cause_ = scattered.cause;

    for (const int index : indices_of(written)) {
      if (scattered.locations[index] == kNowhere) {
        scattered.locations[index] = old[index];
        continue;
      }
      suspect_.reset(index);
      wrote_any_ = true;
      job_.add("chunks_written");
      job_.add("bytes_written", coding::stored_size(stripe().chunk_size()));
    }
    if (scattered.locations == old) co_return ok();
    co_return co_await relocate(old, std::move(scattered.locations));
  }

  Task<Result<>> relocate(Locations old, Locations now) {
    // Without the lock, the collector may have taken the new chunks for strays.
    FC_CO_TRY(co_await mender_.batch_.check_lock());
    const Result<> relocated = co_await cluster_.ask(
        [&] { return cluster_.catalog->blobs().relocate(stripe().id(), now); });
    if (relocated.is(Code::kNotFound)) co_return ok();
    FC_CO_TRY(relocated);

    std::vector<Task<Result<>>> removals;
    for (const int index : indices_of(moved_in(stripe(), now) & ~out_of_reach())) {
      removals.push_back(cluster_.fleet.find(old[index])->backend.remove(name_of(index)));
    }
    co_await all_of(std::move(removals));  // What stays behind is the collector's.
    auto blob = std::make_shared<catalog::Blob>(*stripe().blob);
    std::ranges::copy(now,
                      blob->locations.begin() + std::ptrdiff_t{stripe().number} * stripe().width());
    seen_.stripe.blob = std::move(blob);
    co_return ok();
  }

  // Brings the stripe's repair entry up to date.
  Task<Result<>> settle() {
    suspect_ |= chunks_where([](const Member* member) { return member == nullptr; });
    const bool whole =
        suspect_.none() &&
        cluster_.fleet.well_spread(stripe().locations(), stripe().data_chunks()) &&
        chunks_where([](const Member* member) { return member->draining.load(); }).none();
    if (whole && wrote_any_) {
      job_.add("stripes_mended");
      ++job_.maintenance.repaired_stripes;
    } else if (!whole) {
      report_failure();
    }
    // An entry that nothing was learnt of stays as it is.
    if (!whole && seen_.tried().none()) co_return ok();
    co_return co_await cluster_.ask([&]() -> Result<> {
      FC_TRY(cluster_.catalog->repairs().remove(stripe().id()));
      return whole ? ok() : cluster_.catalog->repairs().add({repair_entry(stripe(), suspect_)});
    });
  }

  void report_failure() {
    if (std::cmp_greater((seen_.damaged() & ~seen_.good()).count(), stripe().blob->parity_chunks)) {
      job_.add("stripes_lost");
      mender_.lost_blobs_.insert(stripe().blob->id);
      return;
    }
    job_.add("stripes_left");
    if (seen_.unreachable.any())
      cause_ = seen_.errors.at(indices_of(seen_.unreachable).front()).message;
    job_.problem("some stripes cannot be put right yet: " + cause_);
  }

  [[nodiscard]] std::string name_of(int index) const {
    return chunk_name(cluster_.deployment, {stripe().id(), index});
  }

  Mender& mender_;
  Job& job_;
  Cluster& cluster_;
  Inspection seen_;
  policy::ChunkSet suspect_;
  const Locations goal_;
  Locations planned_;
  bool wrote_any_ = false;
  std::string cause_ = "too few backends are in service";
};

bool Mender::given_up(const Member& member) const {
  return member.down() && (!job_.options.background ||
                           member.backend.down_for() >= job_.maintenance.options.rebuild_after);
}

Task<Result<>> Mender::add(Stripe stripe, policy::ChunkSet suspect, Locations goal) {
  if (job_.options.dry_run) {
    job_.add("stripes_mended");
    co_return ok();
  }
  const std::uint64_t bytes =
      Mending(*this, stripe, suspect, goal).has_work() ? stored_bytes(stripe) : 0;
  co_return co_await batch_.add(mend(stripe.id(), suspect, std::move(goal)), bytes);
}

Task<Result<>> Mender::mend(catalog::StripeId id, policy::ChunkSet suspect, Locations goal) {
  // Only now, under the lock, do the locations hold still.
  FC_CO_ASSIGN(std::optional<Stripe> stripe, co_await current_stripe(job_.cluster, id));
  if (!stripe) co_return ok();
  Mending mending(*this, std::move(*stripe), suspect, std::move(goal));
  co_return co_await mending.run();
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
      FC_CO_ASSIGN(const auto decoded, catalog::decode_record(record));
      const auto* object = std::get_if<catalog::Object>(&decoded);
      const auto is_lost = [&](const catalog::Part& part) { return blobs.contains(part.blob.id); };
      if (object != nullptr && std::ranges::any_of(object->parts, is_lost)) {
        job.problem(fmt::format("object {} in bucket {} cannot be read", quote(object->key),
                                object->bucket));
      }
    }
  }
}

}  // namespace farcache::store
