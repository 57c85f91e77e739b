#include <fmt/core.h>

#include "store/cluster/keys.h"
#include "store/maintenance/inspection.h"
#include "store/maintenance/mend.h"
#include "store/maintenance/record_audit.h"

namespace farcache::store {
namespace {

constexpr std::array<std::string_view, 9> kScrubCounts{
    "chunks_checked", "bytes_checked",      "chunks_missing",
    "chunks_corrupt", "chunks_unreachable", "stripes_badly_spread",
    "stripes_lost",   "records_checked",    "records_damaged"};
constexpr Duration kCursorInterval = std::chrono::seconds(5);

class Scrubber {
 public:
  explicit Scrubber(Job& job)
      : job_(job),
        cluster_(job.cluster),
        batch_(job),
        cursor_key_(keys::kCursor + (job.options.background ? "background-scrub" : "scrub")),
        cursor_saved_(cluster_.runtime.now()) {}

  Task<Result<>> run(bool restart) {
    FC_CO_ASSIGN(const auto cursor, co_await cluster_value(cluster_, cursor_key_));
    const Id after = restart ? Id() : Id::parse(cursor.value_or("")).value_or(Id());
    if (after != Id()) FC_CO_TRY(co_await report_earlier_findings());

    const BlobVisitor visit = [this](const BlobView& view) { return scrub_blob(view); };
    FC_CO_TRY(co_await walk_blobs(job_, "checking chunks", nullptr, after, visit));
    FC_CO_TRY(co_await batch_.flush());
    FC_CO_TRY(co_await name_lost_objects(job_, lost_blobs_));
    FC_CO_TRY(co_await scrub_records(job_));
    co_return co_await save_cursor(std::nullopt);
  }

 private:
  Task<Result<>> report_earlier_findings() {
    FC_CO_ASSIGN(const auto waiting,
                 co_await cluster_.ask([&] { return cluster_.catalog->repairs().totals(); }));
    if (waiting.stripes > 0) {
      job_.problem(
          fmt::format("this run resumed an earlier one, and {} stripes already wait for repair",
                      waiting.stripes));
    }
    co_return ok();
  }

  Task<Result<>> save_cursor(std::optional<std::string> value) {
    cursor_saved_ = cluster_.runtime.now();
    if (job_.options.dry_run) co_return ok();
    co_return co_await set_cluster_value(cluster_, cursor_key_, std::move(value));
  }

  Task<Result<>> scrub_blob(const BlobView& view) {
    if (!view.live()) co_return ok();
    for (Stripe stripe{view.blob}; stripe.number < view.blob->stripes(); ++stripe.number) {
      FC_CO_TRY(co_await batch_.add(scrub_stripe(stripe), stored_bytes(stripe)));
    }
    if (cluster_.runtime.now() - cursor_saved_ < kCursorInterval) co_return ok();
    FC_CO_TRY(co_await batch_.flush());
    co_return co_await save_cursor(view.id.hex());
  }

  Task<Result<>> scrub_stripe(Stripe stripe) {
    Inspection seen(stripe);
    co_await seen.read(cluster_, first_chunks(stripe.width()));
    const bool well_spread = cluster_.fleet.well_spread(stripe.locations(), stripe.data_chunks());
    if (seen.damaged().any() || !well_spread) {
      // It may have been deleted or moved since the scan read it.
      FC_CO_ASSIGN(const std::optional<Stripe> now, co_await current_stripe(cluster_, stripe.id()));
      if (!now) co_return ok();
      if (!std::ranges::equal(now->locations(), stripe.locations()))
        co_return co_await scrub_stripe(*now);
    }
    report(seen, well_spread);
    if (job_.options.dry_run || (seen.damaged().none() && well_spread)) co_return ok();
    co_return co_await cluster_.ask(
        [&] { return cluster_.catalog->repairs().add({repair_entry(stripe, seen.damaged())}); });
  }

  void report(const Inspection& seen, bool well_spread) {
    const Stripe& stripe = seen.stripe;
    const std::size_t read = (seen.good() | seen.corrupt).count();
    job_.add("chunks_checked", stripe.width());
    job_.add("bytes_checked", read * coding::stored_size(stripe.chunk_size()));
    job_.add("chunks_missing", seen.missing.count());
    job_.add("chunks_corrupt", seen.corrupt.count());
    job_.add("chunks_unreachable", seen.unreachable.count());
    for (const auto& [index, error] : seen.errors) {
      const std::string backend = cluster_.fleet.name_of(stripe.locations()[index]);
      if (seen.missing[index]) {
        job_.problem(backend.empty() ? "some chunks are stored nowhere"
                                     : "backend " + backend + " lacks chunks");
      } else if (seen.corrupt[index]) {
        job_.problem(
            fmt::format("chunk {} of {}: {}", index, describe(stripe.id()), error.message));
      } else {
        job_.problem(error.code == Code::kUnsupported ? error.message
                                                      : "backend " + backend + " cannot be read");
      }
    }
    if (seen.lost()) {
      job_.add("stripes_lost");
      lost_blobs_.insert(stripe.blob->id);
    } else if (!well_spread && seen.damaged().none()) {
      job_.add("stripes_badly_spread");
      job_.problem("some stripes have too many chunks in one zone or on one backend");
    }
  }

  Job& job_;
  Cluster& cluster_;
  Batch batch_;
  const std::string cursor_key_;
  Instant cursor_saved_;
  std::set<Id> lost_blobs_;
};

}  // namespace

Task<Result<Report>> scrub(Maintenance& maintenance, JobOptions options, bool restart) {
  Cluster& cluster = maintenance.cluster;
  FC_CO_TRY(co_await check_not_recovering(cluster));
  Job job(maintenance, std::move(options), kScrubCounts);
  Scrubber scrubber(job);
  FC_CO_TRY(co_await scrubber.run(restart));
  co_return std::move(job.report);
}

}  // namespace farcache::store
