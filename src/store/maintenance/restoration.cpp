#include "store/maintenance/restoration.h"

#include "store/cluster/chunk_files.h"
#include "store/cluster/stored_ledger.h"
#include "store/maintenance/inspection.h"
#include "store/maintenance/mend.h"

namespace farcache::store {
namespace {

constexpr std::size_t kRestoreBatch = 500;
// Beside a running frontend, a record may be replaced and removed before it is read.
constexpr int kMostRelistings = 5;

}  // namespace

Task<Result<>> Restoration::take(SubjectView view) {
  FC_CO_TRY(co_await batch_.add(take_newest(std::move(view), 0), 0));
  if (records_.size() >= kRestoreBatch) FC_CO_TRY(co_await store_records());
  co_return ok();
}

Task<Result<>> Restoration::review(SubjectView view) {
  if (!view.current) co_return ok();
  co_return co_await safeguards_.review(view, *view.current, source_ == Source::kReturnedBackends);
}

Task<Result<>> Restoration::take_instead(SubjectView view) {
  const catalog::Record overruled = *std::exchange(view.current, std::nullopt);
  const Result<catalog::Record> newest = co_await read_version(view.listed.back());
  if (newest.is(Code::kCorrupt)) co_return count(overruled);
  FC_CO_TRY(newest);
  if (!job_.options.dry_run) {
    FC_CO_TRY(co_await cluster_.ask([&] {
      catalog::Records& records = cluster_.catalog->records();
      return overruled.deleted ? records.forget({overruled})
                               : records.expunge(overruled, cluster_.timeline.now());
    }));
  }
  FC_CO_TRY(co_await keep(*newest));
  co_return co_await store_records();
}

// It reports a record of which no copy is good.
Task<Result<catalog::Record>> Restoration::read_version(SubjectView::Version version) {
  cluster_.timeline.advance_to(from_unix_us(version.named.sequence + 1));
  if (version.named.deleted) co_return version.named;
  Result<catalog::Record> record = co_await read_any_copy(cluster_, version);
  if (record.is(Code::kCorrupt)) {
    job_.problem("a change is left out, since no copy of its record is good: " +
                 record.error().message);
  }
  co_return record;
}

Task<Result<>> Restoration::keep(catalog::Record record) {
  FC_CO_TRY(co_await job_.pace(record.body.size()));
  changed_ = true;
  records_.push_back(record);
  co_return count(record);
}

Task<Result<>> Restoration::take_newest(SubjectView view, int relistings) {
  const catalog::Sequence known = view.current ? view.current->sequence : 0;
  for (; !view.listed.empty() && view.listed.back().named.sequence > known;
       view.listed.pop_back()) {
    const Result<catalog::Record> record = co_await read_version(view.listed.back());
    if (record.is(Code::kNotFound) && relistings < kMostRelistings) {
      MergedListing listing(cluster_, Folder::kRecords, view.id);
      view.listed = co_await list_versions(cluster_, listing);
      FC_CO_TRY(listing.check_sees_every_record());
      co_return co_await take_newest(std::move(view), relistings + 1);
    }
    if (record.is(Code::kCorrupt)) continue;
    FC_CO_TRY(record);
    const bool has_returned = source_ == Source::kReturnedBackends;
    FC_CO_TRY(co_await safeguards_.review(view, *record, has_returned));
    // What a recovery missed may be much later than its own time, and so well after a lock's end.
    FC_CO_ASSIGN(const catalog::Record chosen,
                 has_returned ? record : safeguards_.choose(view.current, *record));
    co_return co_await keep(chosen);
  }
  // An interrupted run may have taken the record, and not what goes with it.
  FC_CO_TRY(co_await review(view));
  co_return view.current ? count(*view.current) : ok();
}

Result<> Restoration::count(const catalog::Record& record) {
  if (record.deleted) return ok();
  FC_ASSIGN(const auto decoded, catalog::decode_body(record));
  const auto* object = std::get_if<catalog::Object>(&decoded);
  if (object == nullptr) {
    job_.add(Count::kBuckets);
    return ok();
  }
  job_.add(object->version.is_marker ? Count::kDeleteMarkers : Count::kObjects);
  job_.add(Count::kBytes, object->size);
  for (const catalog::Part& part : object->parts) {
    least_parity_ =
        std::min(least_parity_.value_or(part.blob.parity_chunks), part.blob.parity_chunks);
  }
  return ok();
}

Task<Result<>> Restoration::store_records() {
  const std::vector<catalog::Record> records = std::exchange(records_, {});
  if (job_.options.dry_run || records.empty()) co_return ok();
  co_return co_await cluster_.ask([&] { return cluster_.catalog->records().restore(records); });
}

Task<Result<>> Restoration::finish_records() {
  FC_CO_TRY(co_await batch_.flush());
  FC_CO_TRY(co_await store_records());
  if (job_.options.dry_run) co_return ok();
  FC_CO_TRY(co_await create_missing_buckets());
  co_return co_await cluster_.ask([this] { return safeguards_.apply(); });
}

Task<Result<>> Restoration::drop(std::vector<catalog::Record> recordless, bool surely) {
  FC_CO_TRY(co_await batch_.flush());
  FC_CO_TRY(co_await store_records());
  for (const catalog::Record& record : recordless) {
    FC_CO_ASSIGN(const bool gone, co_await expunge(record, surely));
    changed_ |= gone;
    job_.add(Count::kKeysDropped, gone ? 1 : 0);
    if (!gone) FC_CO_TRY(count(record));
  }
  co_return ok();
}

// Chunks that are still there may be garbage, or those of a record that was lost. So they become
// unknown ones, which gc is told to keep.
Task<Result<bool>> Restoration::expunge(catalog::Record record, bool surely) {
  FC_CO_ASSIGN(const auto decoded, catalog::decode_body(record));
  const auto* object = std::get_if<catalog::Object>(&decoded);
  std::optional<Id> blob;
  if (object != nullptr && !object->parts.empty() && object->parts.front().blob.size > 0) {
    blob = object->parts.front().blob.id;
  }
  // Nothing can have deleted such a version, so it is its record that was lost.
  surely &= object == nullptr || !cannot_have_ended(object->protection, cluster_.timeline.moment());
  if (!surely && object != nullptr && object->version.is_marker) {
    job_.problem(
        "a delete marker has no record in sight, and may have been removed since this catalog's "
        "time: " +
        describe(*object));
  }
  if (!blob && !surely) co_return false;
  bool has_chunks = false;
  if (blob) {
    MergedListing listing(cluster_, Folder::kChunks, blob);
    const BlobView view = co_await list_chunks(cluster_, listing);
    has_chunks = !view.chunks.empty();
  }
  if (has_chunks && !surely) co_return false;
  if (job_.options.dry_run) co_return true;
  if (has_chunks && !cluster_.roster.ledger()->keeps_unknown_chunks) {
    FC_CO_ASSIGN(Amendment amendment, co_await Amendment::begin(cluster_));
    amendment.ledger.keeps_unknown_chunks = true;
    FC_CO_TRY(co_await amendment.save());
  }
  co_return co_await cluster_.ask([&]() -> Result<bool> {
    FC_TRY(cluster_.catalog->records().expunge(record, cluster_.timeline.now()));
    if (!has_chunks) return true;
    std::vector<Id> blobs;
    blobs.reserve(object->parts.size());
    for (const catalog::Part& part : object->parts) blobs.push_back(part.blob.id);
    FC_TRY(cluster_.catalog->blobs().condemn_released(WallTime::max()));
    FC_TRY(cluster_.catalog->blobs().forget(blobs));
    return true;
  });
}

Result<> Restoration::create_bucket(const std::string& name) {
  catalog::Catalog& catalog = *cluster_.catalog;
  catalog::Bucket bucket{.name = name, .created = cluster_.runtime.wall_time()};
  FC_ASSIGN(const bool versioned, catalog.buckets().holds_versions(name));
  if (versioned) {
    bucket.versioning = catalog::Versioning::kEnabled;
    job_.problem("bucket " + name + " has versions but no record, so it was made again with " +
                 "versioning enabled; check its object lock and lifecycle settings");
  }
  const Id subject = cluster_.subject_of(name, "");
  FC_ASSIGN(const std::optional<catalog::Record> deletion, catalog.records().find(subject));
  const auto ledger = cluster_.roster.ledger();
  if (deletion || !ledger->any_unseen()) {
    FC_TRY(catalog.buckets().create(bucket, cluster_.timeline.now()));
    return ok();
  }
  // With the least sequence, so that its own record and rules win if a backend comes back with
  // them.
  catalog::Record record = catalog::record_of(bucket);
  record.subject = subject;
  record.sequence = stand_in_sequence(*ledger);
  return catalog.records().restore({record});
}

// A bucket's creation may have been committed, and then used, without its record being copied.
// Or it was used by a catalog that had missed its deletion.
Task<Result<>> Restoration::create_missing_buckets() {
  FC_CO_ASSIGN(const std::vector<std::string> missing,
               co_await cluster_.ask([&] { return cluster_.catalog->buckets().missing(); }));
  for (const std::string& name : missing) {
    const Result<> created = co_await cluster_.ask([&] { return create_bucket(name); });
    if (created.is(Code::kBucketExists)) continue;
    FC_CO_TRY(created);
    job_.add(Count::kBuckets);
  }
  co_return ok();
}

// Of several files with one name, some may be left from failed writes, so those are read.
Task<BackendId> Restoration::choose_copy(const Stripe& stripe, int index,
                                         std::vector<ListedFile> files) {
  std::erase_if(files, [&](const ListedFile& file) { return file.size != stripe.stored_size(); });
  if (files.empty()) co_return kNowhere;
  std::ranges::stable_partition(
      files, [&](const ListedFile& file) { return file.backend == stripe.locations()[index]; });
  for (std::size_t i = 0; files.size() > 1 && i < files.size(); ++i) {
    const Result<Bytes> chunk = co_await read_chunk(cluster_, stripe, index, files[i].backend);
    if (chunk) co_return files[i].backend;
  }
  co_return files.front().backend;
}

Task<Result<>> Restoration::locate_blob(BlobView view, bool gaps_only) {
  if (gaps_only) {
    const catalog::StripeId first{view.id, 0};
    FC_CO_ASSIGN(const std::optional<Stripe> now, co_await current_stripe(cluster_, first));
    if (!now) co_return ok();
    view.blob = now->blob;
  }
  Locations all;
  std::vector<catalog::Repair> entries;
  for (Stripe stripe{view.blob}; stripe.number < view.blob->stripes(); ++stripe.number) {
    policy::ChunkSet absent;
    for (int index = 0; index < stripe.width(); ++index) {
      const BackendId known = stripe.locations()[index];
      const std::vector<ListedFile>& files = view.chunks[{stripe.number, index}];
      BackendId found = known;
      if (!gaps_only || known == kNowhere) found = co_await choose_copy(stripe, index, files);
      absent[index] = found == kNowhere;
      all.push_back(absent[index] ? known : found);
    }
    if (absent.none() &&
        cluster_.fleet.well_spread(std::span(all).last(stripe.width()), stripe.data_chunks()))
      continue;
    lacks_chunks_ |= absent.any();
    entries.push_back(repair_entry(stripe, absent));
    if (gaps_only) continue;
    job_.add(entries.back().spare_chunks < 0 ? Count::kStripesLost : Count::kStripesToRepair);
    if (entries.back().spare_chunks < 0) lost_blobs_.insert(view.id);
  }
  co_return co_await cluster_.ask([&]() -> Result<> {
    if (all != view.blob->locations) FC_TRY(cluster_.catalog->blobs().relocate({view.id, 0}, all));
    return entries.empty() ? ok() : cluster_.catalog->repairs().add(entries);
  });
}

// They may have been given up with backends away.
Task<Result<>> Restoration::reopen_lost_stripes() {
  co_return co_await cluster_.ask([&]() -> Result<> {
    catalog::Repairs& repairs = cluster_.catalog->repairs();
    while (true) {
      FC_ASSIGN(const auto most_urgent, repairs.list(std::nullopt, 1));
      if (most_urgent.empty() || most_urgent.front().spare_chunks >= 0) return ok();
      catalog::Repair entry = most_urgent.front();
      entry.spare_chunks = 0;
      FC_TRY(repairs.remove(entry.stripe));
      FC_TRY(repairs.add({entry}));
    }
  });
}

Task<Result<>> Restoration::locate_chunks(MergedListing& listing, bool gaps_only) {
  FC_CO_TRY(co_await reopen_lost_stripes());
  Batch batch(job_, gaps_only ? Batch::Work::kMoves : Batch::Work::kIndependent);
  const BlobVisitor visit = [&](const BlobView& view) -> Task<Result<>> {
    if (!view.blob) job_.add(Count::kChunksUnknown, view.chunks.size());
    if (!view.live() || (gaps_only && std::ranges::count(view.blob->locations, kNowhere) == 0))
      co_return ok();
    co_return co_await batch.add(locate_blob(view, gaps_only), 0);
  };
  const Id from_the_start;
  FC_CO_TRY(co_await job_.walk_blobs("finding chunks", &listing, from_the_start, visit));
  FC_CO_TRY(co_await batch.flush());
  co_return co_await name_lost_objects(job_, lost_blobs_);
}

}  // namespace farcache::store
