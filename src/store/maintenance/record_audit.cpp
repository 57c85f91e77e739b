#include "store/maintenance/record_audit.h"

#include <fmt/core.h>

#include "store/cluster/keys.h"
#include "store/format/names.h"
#include "store/format/record_file.h"
#include "store/maintenance/walks.h"
#include "store/writing/records.h"

namespace farcache::store {
namespace {

// A record this young may still be on its way to the backends.
constexpr Duration kRecordInTransit = std::chrono::minutes(1);
constexpr Duration kTransitWait = std::chrono::seconds(1);
constexpr std::uint64_t kRecordBytes = 4 * kKiB;

using Version = SubjectView::Version;

// The newest version that either side knows. It has its body if the catalog has it.
std::optional<Version> newest_version(const SubjectView& view) {
  if (view.listed.empty() ||
      (view.current && view.current->sequence > view.listed.back().named.sequence)) {
    return view.current ? std::optional(Version{*view.current}) : std::nullopt;
  }
  Version newest = view.listed.back();
  if (view.current && view.current->sequence == newest.named.sequence) newest.named = *view.current;
  return newest;
}

// Takes the copies that are corrupt out of `version`, and returns them.
Task<Result<Locations>> weed_corrupt_copies(Job& job, Version& version) {
  Locations corrupt;
  for (const BackendId from : version.copies) {
    const Result<catalog::Record> record = co_await read_record(job.cluster, version.named, from);
    if (record.is(Code::kUnsupported)) co_return fail(record.error());
    if (record.is(Code::kCorrupt)) {
      corrupt.push_back(from);
    } else if (!record && !record.is(Code::kNotFound)) {
      job.problem(record.error().message);
    }
  }
  for (const BackendId from : corrupt) std::erase(version.copies, from);
  co_return corrupt;
}

// Whether `version` lacks copies for good, rather than being written or collected just now.
Task<bool> lacks_copies(Cluster& cluster, Version version) {
  if (fully_copied(cluster, version.copies)) co_return false;
  const WallTime made = from_unix_us(version.named.sequence);
  if (cluster.runtime.wall_time() - made < kRecordInTransit)
    co_await cluster.tasks.pause(kTransitWait);
  const std::vector<Version> now = co_await list_versions(cluster, version.named.subject);
  if (now.empty()) co_return !version.named.deleted;
  if (now.back().named.sequence != version.named.sequence) {
    co_return now.back().named.sequence < version.named.sequence;
  }
  co_return !fully_copied(cluster, now.back().copies);
}

Task<Result<>> scrub_record(Job& job, Version version, bool all_listed) {
  job.add("records_checked");
  FC_CO_ASSIGN(const Locations corrupt, co_await weed_corrupt_copies(job, version));
  if (corrupt.empty()) {
    // With a backend out of sight, a copy that is not listed is not known to be missing.
    if (!all_listed) co_return ok();
    const bool lacking = co_await lacks_copies(job.cluster, version);
    if (!lacking) co_return ok();
  }
  job.add("records_damaged");
  job.problem("some records have missing or corrupt copies");
  if (job.options.dry_run || corrupt.empty()) co_return ok();
  co_return co_await set_cluster_value(job.cluster, keys::kBadRecord + version.named.subject.hex(),
                                       "");
}

Task<Result<>> mend_record(Job& job, Version version, bool noted) {
  Cluster& cluster = job.cluster;
  Locations corrupt;
  if (noted) {
    FC_CO_ASSIGN(corrupt, co_await weed_corrupt_copies(job, version));
  }
  if (corrupt.empty() && fully_copied(cluster, version.copies)) co_return ok();
  if (job.options.dry_run) {
    job.add("records_mended");
    co_return ok();
  }
  if (!version.named.deleted && version.named.body.empty()) {
    Result<catalog::Record> read =
        fail(Code::kCorrupt, "a record that the catalog lacks has no good copy");
    if (!version.copies.empty()) read = co_await read_any_copy(cluster, version);
    if (read.is(Code::kNotFound)) co_return ok();
    if (!read) {
      job.problem(read.error().message);
      co_return ok();
    }
    version.named = std::move(*read);
  }

  bool replaced_all = true;
  for (const BackendId to : corrupt) {
    const Result<> replaced = co_await cluster.fleet.find(to)->backend.put(
        record_name(cluster.deployment, version.named),
        frame_record(cluster.deployment, version.named));
    if (replaced) version.copies.push_back(to);
    replaced_all &= replaced.has_value();
  }
  const Scattered copies = co_await copy_record(cluster, version.named, version.copies);
  if (replaced_all && fully_copied(cluster, copies.locations)) {
    job.add("records_mended");
  } else {
    job.problem("some records cannot get all their copies yet: " + copies.cause);
  }
  co_return ok();
}

Task<Result<std::set<Id>>> noted_subjects(Cluster& cluster) {
  FC_CO_ASSIGN(const catalog::TextMap notes, co_await cluster.ask([&] {
    return cluster.catalog->cluster().values(keys::kBadRecord);
  }));
  std::set<Id> subjects;
  for (const auto& [name, value] : notes) {
    if (const auto subject = Id::parse(name.substr(keys::kBadRecord.size())))
      subjects.insert(*subject);
  }
  co_return subjects;
}

}  // namespace

Task<Result<>> scrub_records(Job& job) {
  MergedListing listing(job.cluster, records_prefix(job.cluster.deployment));
  Batch batch(job);
  const SubjectVisitor visit = [&](const SubjectView& view) -> Task<Result<>> {
    const std::optional<Version> version = newest_version(view);
    if (!version) co_return ok();
    co_return co_await batch.add(scrub_record(job, *version, listing.failures().empty()),
                                 kRecordBytes);
  };
  FC_CO_TRY(co_await walk_subjects(job, "checking records", listing, visit));
  job.report_unlisted(listing);
  co_return co_await batch.flush();
}

Task<Result<>> mend_records(Job& job) {
  FC_CO_ASSIGN(const std::set<Id> noted, co_await noted_subjects(job.cluster));
  const std::uint64_t problems_before = job.report.problem_count;
  MergedListing listing(job.cluster, records_prefix(job.cluster.deployment));
  Batch batch(job);
  const SubjectVisitor visit = [&](const SubjectView& view) -> Task<Result<>> {
    const std::optional<Version> version = newest_version(view);
    const bool is_noted = noted.contains(view.id);
    if (!version || (!is_noted && fully_copied(job.cluster, version->copies))) co_return ok();
    co_return co_await batch.add(mend_record(job, *version, is_noted), kRecordBytes);
  };
  FC_CO_TRY(co_await walk_subjects(job, "mending records", listing, visit));
  FC_CO_TRY(co_await batch.flush());
  if (job.options.dry_run || job.report.problem_count > problems_before ||
      !listing.failures().empty())
    co_return ok();
  for (const Id& subject : noted) {
    FC_CO_TRY(
        co_await set_cluster_value(job.cluster, keys::kBadRecord + subject.hex(), std::nullopt));
  }
  co_return ok();
}

}  // namespace farcache::store
