#include "store/maintenance/spot_check.h"

#include "store/cluster/chunk_files.h"
#include "store/cluster/comparison.h"
#include "store/maintenance/record_audit.h"

namespace farcache::store {
namespace {

// A copy that was cut short lacks whole folders, so chunks are sought in each quarter of the ids.
constexpr int kQuarterShift = 62;
constexpr int kBlobsInAQuarter = 250;
constexpr int kSubjectsChecked = 1000;

class SpotChecker {
 public:
  explicit SpotChecker(Cluster& cluster) : cluster_(cluster) {}

  Task<Result<>> check_records() {
    MergedListing listing(cluster_, Folder::kRecords);
    int seen = 0;
    const SubjectVisitor visit = [&](const SubjectView& view) -> Task<Result<>> {
      if (++seen > kSubjectsChecked) co_return enough();
      FC_CO_ASSIGN(const Agreement agreement, co_await compare_subject(cluster_, view, listing));
      if (agreement == Agreement::kBehind) co_return enough();
      if (found.records_lack_copies || !listing.complete()) co_return ok();
      found.records_lack_copies = co_await lacks_record_copies(cluster_, view);
      co_return ok();
    };
    co_return outcome(co_await walk_subjects(cluster_, listing, visit));
  }

  Task<Result<>> check_chunks(std::uint64_t quarter) {
    const Id first = Id::of(quarter << kQuarterShift, 0);
    MergedListing listing(cluster_, Folder::kChunks);
    listing.start_at(first);
    int seen = 0;
    const BlobVisitor visit = [&](const BlobView& view) -> Task<Result<>> {
      if (++seen > kBlobsInAQuarter || view.id.leading_bits() >> kQuarterShift != quarter) {
        co_return enough();
      }
      for (Stripe stripe{view.blob}; view.live() && stripe.number < view.blob->stripes();
           ++stripe.number) {
        FC_CO_TRY(co_await check_stripe(stripe, view, listing));
      }
      co_return ok();
    };
    co_return outcome(co_await walk_blobs(cluster_, &listing, first, visit));
  }

  SpotCheck found;

 private:
  // A walk ends early only by a failure.
  Result<> enough() {
    ended_ = true;
    return fail(interrupted());
  }
  Result<> outcome(Result<> walked) { return std::exchange(ended_, false) ? ok() : walked; }

  Task<Result<>> check_stripe(Stripe stripe, const BlobView& view, const MergedListing& listing) {
    for (int index = 0; index < stripe.width(); ++index) {
      const Member* member = cluster_.fleet.find(stripe.locations()[index]);
      if (member == nullptr || member->retired || listing.failures().contains(member->id)) continue;
      SpotCheck::Chunks& chunks = found.chunks[member->info.name];
      ++chunks.sought;
      if (view.lists(stripe, index)) continue;
      // It may have been written, moved or deleted since it was listed.
      if (chunks.lacking == 0) {
        const Result<Bytes> chunk = co_await read_chunk(cluster_, stripe, index, member->id);
        FC_CO_ASSIGN(const auto now, co_await current_stripe(cluster_, stripe.id()));
        if (chunk || !now || now->locations()[index] != member->id) continue;
      }
      ++chunks.lacking;
    }
    co_return ok();
  }

  Cluster& cluster_;
  bool ended_ = false;
};

}  // namespace

Task<Result<SpotCheck>> spot_check(Maintenance& maintenance) {
  Cluster& cluster = maintenance.cluster;
  FC_CO_TRY(co_await prepare_for_jobs(maintenance));
  SpotChecker checker(cluster);
  // A catalog that can only be read is expected to differ.
  if (cluster.ownership.check_catalog()) FC_CO_TRY(co_await checker.check_records());
  if (!cluster.ownership.check_catalog()) co_return SpotCheck();
  for (std::uint64_t quarter = 0; quarter < 4; ++quarter) {
    FC_CO_TRY(co_await checker.check_chunks(quarter));
  }
  co_return checker.found;
}

}  // namespace farcache::store
