#include <fmt/format.h>

#include "store/cluster/heartbeat.h"
#include "store/cluster/marks.h"
#include "store/cluster/shared_values.h"
#include "store/cluster/unlocking.h"
#include "store/maintenance/readmission.h"
#include "store/maintenance/restoration.h"

namespace farcache::store {
namespace {

constexpr std::array kRecoverCounts{
    Count::kBuckets,         Count::kObjects,     Count::kBytes,
    Count::kStripesToRepair, Count::kStripesLost, Count::kBackendsUnreachable,
    Count::kChunksUnknown,   Count::kKeysDropped, Count::kDeleteMarkers};
constexpr Duration kLongestAbsence = std::chrono::years(10);

// An older deletion does not count: another backup may have written it again.
bool is_recordless(const SubjectView& view) {
  if (!view.current || view.current->deleted) return false;
  return view.listed.empty() || (view.listed.back().named.deleted &&
                                 view.listed.back().named.sequence < view.current->sequence);
}

// An owner file calls its own mark unanswered. Where that mark is seen to have landed, it must not
// excuse a later rollback.
void note_landed(BackendEntry& entry, std::uint64_t shown) {
  const auto sent = std::ranges::find(entry.unanswered, shown);
  if (sent == entry.unanswered.end() || shown <= entry.mark) return;
  entry.mark = shown;
  entry.unanswered.erase(sent);
}

class Recovery {
 public:
  Recovery(Job& job, RecoverOptions options)
      : job_(job), cluster_(job.cluster), options_(options), restoration_(job) {}

  Task<Result<>> run() {
    FC_CO_TRY(co_await check_catalog_is_free());
    FC_CO_TRY(co_await choose_deployment());
    FC_CO_TRY(co_await learn_ledger());
    if (takes_over()) FC_CO_TRY(co_await claim());
    FC_CO_TRY(co_await install_ledger());
    report_foreign_roots(job_);
    FC_CO_TRY(co_await restore_records());
    if (job_.options.dry_run) co_return ok();

    if (stale_ || restoration_.changed_anything()) FC_CO_TRY(co_await abort_uploads());
    MergedListing chunks(cluster_, Folder::kChunks);
    FC_CO_TRY(co_await restoration_.locate_chunks(chunks, false));
    FC_CO_TRY(check_in_sight(chunks.listed(), chunks.cause()));
    std::erase_if(read_, [&](const std::string& name) { return !chunks.listed().contains(name); });
    FC_CO_TRY(co_await conclude());
    co_return co_await end_recovery(cluster_);
  }

 private:
  [[nodiscard]] bool takes_over() const { return !options_.drill && !job_.options.dry_run; }

  // One whose refill was cut short can be read, but what it lacks proves nothing.
  [[nodiscard]] Names whole_among(Names present) const {
    // With none away, there is nothing more to wait for.
    if (absent_from(ledger_, present).empty()) return present;
    for (const auto& [name, entry] : ledger_.backends) {
      if (entry.refilling) present.erase(name);
    }
    return present;
  }

  [[nodiscard]] Result<> check_in_sight(const Names& listed, std::string cause) const {
    if (options_.partial) return ok();
    const Names present = whole_among(listed);
    if (sees_every_record(ledger_, present)) return ok();
    if (present != listed) cause += "; and `repair` has not finished refilling some";
    return fail(
        Code::kUnavailable,
        fmt::format(
            "backends {} cannot be listed or trusted, so some changes may be out of sight{}; "
            "{}. Use --partial to go on without them",
            fmt::join(absent_from(ledger_, present), ", "),
            note_on_parity(ledger_, cluster_.coding.parity), cause));
  }

  Task<Result<>> check_catalog_is_free() {
    FC_CO_ASSIGN(used_, co_await ever_used(cluster_));
    FC_CO_ASSIGN(resumed_, co_await recovery_under_way(cluster_));
    FC_CO_ASSIGN(const bool serving, co_await any_frontend_alive(cluster_));
    FC_CO_ASSIGN(Amendment amendment, co_await Amendment::begin(cluster_));
    own_ = amendment.ledger;
    FC_CO_ASSIGN(const bool working, co_await Ownership::prune_sessions(amendment));
    if (serving || working) {
      co_return fail(
          Code::kConflict,
          fmt::format("{} frontend or job is running on it; stop that first, or rehearse with "
                      "--drill and another catalog",
                      used_ ? "the catalog is not empty, and a" : "the catalog is empty, but a"));
    }
    if (options_.drill && used_ && !own_.drill) {
      co_return fail(Code::kConflict,
                     "the catalog is not empty, and a drill would leave it read-only; configure a "
                     "new one for the drill");
    }
    co_return ok();
  }

  Task<Result<>> choose_deployment() {
    std::optional<Id> named = options_.deployment;
    if (used_ && named && *named != cluster_.deployment) {
      co_return fail(
          Code::kInvalid,
          fmt::format("the catalog holds deployment {}; move it away, or configure a new one",
                      cluster_.deployment.hex()));
    }
    if (resumed_ && (used_ || !named)) named = resumed_;
    const std::set<Id> found = co_await find_deployments(cluster_);
    if (found.empty())
      co_return fail(Code::kNotFound, "no backend that answers has any of farcache's files");
    if (named ? !found.contains(*named) : found.size() > 1) {
      std::string ids;
      for (const Id& id : found)
        ids += "\n  " + id.hex() + (used_ && id == cluster_.deployment ? " (this catalog's)" : "");
      co_return fail(Code::kInvalid,
                     "name one of the backends' deployments with --deployment:" + ids);
    }
    const Id chosen = named.value_or(*found.begin());
    if (chosen == cluster_.deployment) co_return co_await learn_root_key();
    if (used_) {
      co_return fail(Code::kConflict,
                     fmt::format("the catalog is not empty, and is not that of deployment {}, "
                                 "which the backends hold; move it away, or configure a new one",
                                 chosen.hex()));
    }
    cluster_.deployment = chosen;
    cluster_.keys.let_go();
    own_ = Ledger();
    FC_CO_ASSIGN(const std::optional<FoundRoot> root, co_await find_root(cluster_));
    if (job_.options.dry_run) {
      cluster_.roster.imagine(own_);
    } else {
      FC_CO_TRY(co_await leave_former_deployment());
    }
    if (root) FC_CO_TRY(co_await take_root_key(*root));
    co_return ok();
  }

  // The empty catalog may have been served, and so have a root key of its own.
  Task<Result<>> leave_former_deployment() {
    FC_CO_ASSIGN(Amendment amendment, co_await Amendment::begin(cluster_));
    FC_CO_TRY(co_await cluster_.ask([&] { return cluster_.catalog->cluster().reveal_subjects(); }));
    if (std::exchange(amendment.ledger.encryption, std::nullopt))
      FC_CO_TRY(co_await amendment.save());
    FC_CO_TRY(co_await begin_recovery(cluster_));
    amendment.ledger = own_;
    co_return co_await amendment.save();
  }

  Task<Result<>> learn_root_key() {
    if (own_.encryption) co_return co_await unlock(cluster_);
    FC_CO_ASSIGN(const std::optional<FoundRoot> root, co_await find_root(cluster_));
    if (!root) co_return ok();
    if (job_.options.dry_run && used_) {
      co_return fail(Code::kConflict,
                     "the catalog is from before encryption began, and a dry run cannot compare "
                     "it with the backends; run it with a new catalog, or without --dry-run");
    }
    co_return co_await take_root_key(*root);
  }

  Task<Result<>> take_root_key(FoundRoot found) {
    own_.encryption = found.ledger.encryption;
    if (job_.options.dry_run) {
      cluster_.keys.hold(found.root);
      co_return ok();
    }
    FC_CO_ASSIGN(Amendment amendment, co_await Amendment::begin(cluster_));
    amendment.ledger.encryption = own_.encryption;
    FC_CO_TRY(co_await amendment.save());
    co_return co_await adopt_root(cluster_, found.root);
  }

  // The newest that the catalog or any backend has.
  Task<Result<>> learn_ledger() {
    cluster_.roster.accepts_unlabelled = true;
    FC_CO_TRY(co_await prepare_for_jobs(job_.maintenance));
    FC_CO_ASSIGN(examination_, co_await examine_all(cluster_));
    FC_CO_TRY(check_names(cluster_));
    const bool overtaken = cluster_.roster.overtaken();
    ledger_ = overtaken ? *examination_.newest() : own_;
    FC_CO_TRY(check_unlocked(cluster_, ledger_));
    if (ledger_.encryption) FC_CO_TRY(check_key_is_listed(cluster_, *ledger_.encryption));
    stale_ = overtaken || resumed_ || own_.behind || own_.drill;
    if (absent_from(ledger_, {}).empty()) assume_version_1();
    allow_for_what_the_ledger_missed();
    const std::optional<Error> dispute = dispute_among_backends(cluster_);
    if (dispute && !options_.partial) co_return fail(*dispute);
    co_return check_in_sight(examination_.witnesses, examination_.cause);
  }

  void allow_for_what_the_ledger_missed() {
    for (Member* member : cluster_.fleet.members()) {
      const std::string& name = member->info.name;
      // It may have been added while the others were too full to be told.
      if (!ledger_.backends.contains(name) && !member->papers()) {
        ledger_.backends[name] = {.stage = BackendEntry::Stage::kLabelled,
                                  .zone = member->info.zone};
      }
      // One that a clone has used must stay outdated, even after a partial recovery.
      const auto file = examination_.owner_files.find(member->id);
      const std::optional<Papers> papers = member->papers();
      if (papers && papers->rolled_back && file != examination_.owner_files.end()) {
        std::uint64_t& mark = ledger_.backends[name].mark;
        mark = std::max(mark, file->second.mark.number + 1);
      } else if (cluster_.roster.overtaken() && examination_.witnesses.contains(name) &&
                 ledger_.backends.contains(name) && papers) {
        note_landed(ledger_.backends[name], papers->mark);
      }
    }
  }

  // Without owner files, only the configuration and the records say what there was.
  void assume_version_1() {
    for (const Member* member : cluster_.fleet.members()) {
      if (member->retired) continue;
      ledger_.backends[member->info.name] = {.stage = BackendEntry::Stage::kUnlabelled,
                                             .zone = member->info.zone};
    }
    ledger_.least_parity = cluster_.coding.parity;
    ledger_.records_span_zones =
        cluster_.fleet.zones_in_service() > 1 && cluster_.coding.parity > 0;
  }

  // A session that the owner files name may be alive, unless it is this very catalog's.
  Task<Result<>> claim() {
    FC_CO_ASSIGN(const Id place,
                 co_await cluster_.ask([&] { return cluster_.catalog->cluster().place(); }));
    const bool is_own = !cluster_.roster.overtaken() && own_.place == place && !own_.drill;
    const Ledger* newest = examination_.newest();
    if (is_own || newest == nullptr || newest->sessions.empty()) co_return ok();
    const std::function<void(double)> progress = [this](double fraction) {
      job_.progress("waiting for any running frontend to object", fraction);
    };
    FC_CO_ASSIGN(const bool objected, co_await claim_meets_objection(cluster_, examination_,
                                                                     options_.stopped, progress));
    if (!objected) co_return ok();
    co_return fail(Code::kConflict,
                   "a frontend or job is running on the catalog that owns these backends; stop it "
                   "first, or rehearse with --drill");
  }

  Task<Result<>> install_ledger() {
    const Ledger* newest = examination_.newest();
    if (newest != nullptr) {
      Duration since = std::clamp(cluster_.runtime.wall_time() - newest->wall, Duration::zero(),
                                  kLongestAbsence);
      const bool may_miss_changes = !absent_from(ledger_, examination_.witnesses).empty();
      if (!newest->sessions.empty() && may_miss_changes) since = std::max(since, kUnmarkedTime);
      cluster_.timeline.advance_to(newest->time + since);
      cluster_.timeline.advance_watched_to(newest->watched);
      const WallTime now = cluster_.timeline.now();
      ledger_.note_leap(now, now - newest->time - Timeline::kLongestPause);
    }
    const std::uint64_t seen =
        std::max(own_.mark.number, newest == nullptr ? 0 : newest->mark.number);
    if (takes_over()) {
      ledger_.announced = {seen + 1, cluster_.random_id()};
      ledger_.mark = {(seen / kMarksPerRecovery + 1) * kMarksPerRecovery, cluster_.random_id()};
      // The next mark, or the first of another recovery, may have reached only those that are away.
      for (const std::string& name : absent_from(ledger_, examination_.witnesses)) {
        ledger_.backends[name].note_unanswered(seen + 1);
        ledger_.backends[name].note_unanswered(ledger_.mark.number);
      }
    }
    ledger_.revision = std::max(ledger_.revision, own_.revision);
    ledger_.sessions.clear();
    ledger_.doubt = ledger_.held_chunks = 0;
    ledger_.behind = ledger_.claimed = false;
    ledger_.drill = options_.drill;
    leave_unseen(examination_.witnesses);
    if (job_.options.dry_run) {
      former_ = own_;
      cluster_.roster.imagine(ledger_);
      co_return ok();
    }

    // The catalog numbers unconfigured backends too, so that drain can name them.
    std::vector<std::string> names;
    names.reserve(ledger_.backends.size());
    for (const auto& [name, entry] : ledger_.backends) names.push_back(name);
    FC_CO_TRY(co_await cluster_.ask(
        [&] { return cluster_.catalog->cluster().register_backends(names); }));
    FC_CO_ASSIGN(Amendment amendment, co_await Amendment::begin(cluster_));
    FC_CO_ASSIGN(const bool joined_meanwhile, co_await Ownership::prune_sessions(amendment));
    if (joined_meanwhile)
      co_return fail(Code::kConflict,
                     "a frontend or job has just started on this catalog; stop it first");
    FC_CO_TRY(co_await begin_recovery(cluster_));
    FC_CO_ASSIGN(former_, co_await ledger_before_recovery(cluster_, own_));
    amendment.ledger = ledger_;
    if (!takes_over()) co_return co_await amendment.save();
    co_return co_await cluster_.ownership.take_over(amendment);
  }

  void leave_unseen(const Names& present) {
    for (const std::string& name : absent_from(ledger_, present))
      ledger_.backends[name].unseen = true;
    ledger_.partial |= !sees_every_record(ledger_, whole_among(present));
  }

  // Whether this catalog's last change reached no backend, and another catalog has since been
  // recovered without it. That one has served the key as it was, and may have collected its chunks.
  Task<Result<bool>> was_passed_over(SubjectView view, Names listed) {
    if (!view.current || former_.recovered >= ledger_.recovered) co_return false;
    const catalog::Sequence newest = view.listed.empty() ? 0 : view.listed.back().named.sequence;
    if (newest >= view.current->sequence) co_return false;
    // A change from after that recovery is the later, even if its clock was behind.
    if (from_unix_us(newest) > ledger_.recovered) co_return true;
    if (!sees_every_record(ledger_, whole_among(listed))) co_return false;
    FC_CO_ASSIGN(const std::optional<catalog::Record> waiting, co_await cluster_.ask([&] {
      return cluster_.catalog->records().waiting(view.id);
    }));
    if (!waiting) co_return false;
    if (sees_every_acknowledged_record(ledger_, whole_among(listed))) co_return true;
    // It may have been acknowledged with few copies, all on backends that are away. So it stands,
    // unless it would put what cannot be read in the place of what can.
    FC_CO_ASSIGN(const bool readable, co_await is_readable(*view.current));
    co_return !readable;
  }

  // From the backends that are in sight.
  Task<Result<bool>> is_readable(catalog::Record record) {
    FC_CO_ASSIGN(const auto object, catalog::object_in(record));
    if (!object) co_return true;
    for (const catalog::Part& part : object->parts) {
      MergedListing listing(cluster_, Folder::kChunks, part.blob.id);
      const BlobView view = co_await list_chunks(cluster_, listing);
      FC_CO_TRY(check_in_sight(listing.listed(), listing.cause()));
      std::vector<int> found(part.blob.stripes());
      for (const auto& [chunk, files] : view.chunks) {
        if (chunk.first < found.size() && chunk.second < part.blob.width()) ++found[chunk.first];
      }
      if (std::ranges::any_of(found, [&](int chunks) { return chunks < part.blob.data_chunks; }))
        co_return false;
    }
    co_return true;
  }

  Task<Result<>> restore_records() {
    FC_CO_TRY(co_await examine_changed(cluster_));
    MergedListing listing(cluster_, Folder::kRecords);
    std::vector<catalog::Record> recordless;
    std::vector<catalog::Record> never_copied;
    const SubjectVisitor visit = [&](const SubjectView& view) -> Task<Result<>> {
      FC_CO_TRY(check_in_sight(listing.listed(), listing.cause()));
      FC_CO_ASSIGN(const bool passed_over, co_await was_passed_over(view, listing.listed()));
      if (passed_over && !view.listed.empty()) co_return co_await restoration_.take_instead(view);
      if (!is_recordless(view) || (former_.sweeps == ledger_.sweeps && !passed_over))
        co_return co_await restoration_.take(view);
      (former_.sweeps == ledger_.sweeps ? never_copied : recordless).push_back(*view.current);
      co_return ok();
    };
    FC_CO_TRY(co_await job_.walk_subjects("reading records", listing, visit));
    read_ = listing.listed();
    FC_CO_TRY(check_in_sight(read_, listing.cause()));
    job_.add(Count::kBackendsUnreachable, absent_from(ledger_, read_).size());
    // They were deleted after this catalog was put away, and their deletions forgotten.
    FC_CO_TRY(co_await restoration_.drop(std::move(recordless), sees_every_record(ledger_, read_)));
    FC_CO_TRY(co_await restoration_.drop(std::move(never_copied), false));
    FC_CO_TRY(co_await restoration_.finish_records());
    if (const auto parity = restoration_.least_parity()) {
      ledger_.least_parity = std::min(ledger_.least_parity.value_or(*parity), *parity);
      ledger_.records_span_zones &= *parity > 0;
    }
    co_return check_in_sight(read_, listing.cause());
  }

  // Their parts may have been collected since.
  Task<Result<>> abort_uploads() {
    co_return co_await cluster_.ask([&]() -> Result<> {
      catalog::Uploads& uploads = cluster_.catalog->uploads();
      FC_ASSIGN(const auto ids,
                uploads.idle_since(WallTime::max(), std::numeric_limits<int>::max()));
      for (const std::string& id : ids) FC_TRY(uploads.abort(id, cluster_.timeline.now()));
      return ok();
    });
  }

  // An empty place of format version 1 may be an empty mount point. It is taken for new only if no
  // chunk is lacking.
  Result<> distrust_empty_places() {
    for (Member* member : cluster_.fleet.members()) {
      const std::optional<Papers> papers = member->papers();
      BackendEntry& entry = ledger_.backends[member->info.name];
      if (entry.stage != BackendEntry::Stage::kUnlabelled || !restoration_.lacks_chunks()) continue;
      if (!papers || papers->label || papers->contents.any) continue;
      entry.stage = BackendEntry::Stage::kLabelled;
      read_.erase(member->info.name);
    }
    return check_in_sight(read_, "some are empty, and may be mount points without their disks");
  }

  Task<Result<>> conclude() {
    FC_CO_TRY(distrust_empty_places());
    for (const std::string& name : read_) ledger_.backends[name].unseen = false;
    ledger_.partial &= ledger_.any_unseen();
    leave_unseen(read_);
    {
      FC_CO_ASSIGN(Amendment amendment, co_await Amendment::begin(cluster_));
      Ledger& stored = amendment.ledger;
      for (const auto& [name, entry] : ledger_.backends) {
        if (!entry.counts()) continue;
        stored.backends[name].stage = entry.stage;
        stored.backends[name].unseen = entry.unseen;
      }
      stored.least_parity = std::min(stored.least_parity, ledger_.least_parity);
      stored.records_span_zones &= ledger_.records_span_zones;
      stored.partial = ledger_.partial;
      stored.recovered = cluster_.timeline.now();
      FC_CO_TRY(co_await amendment.save());
    }
    // Even with no bucket left, it must not pass for a new catalog, which forgets its backends.
    FC_CO_TRY(co_await cluster_.ask([&] { return cluster_.catalog->cluster().mark_used(); }));
    FC_CO_TRY(co_await share_time(cluster_));
    cluster_.roster.accepts_unlabelled = false;
    if (takes_over()) FC_CO_TRY(co_await cluster_.ownership.advance(nullptr));
    co_return ok();
  }

  Job& job_;
  Cluster& cluster_;
  const RecoverOptions options_;
  Restoration restoration_;

  bool used_ = false;
  std::optional<Id> resumed_;
  Ledger own_;     // As the catalog had it.
  Ledger former_;  // The same, but from before any interrupted run.
  Examination examination_;
  Ledger ledger_;  // As it will have it.
  bool stale_ = false;
  Names read_;  // The backends that were listed to the end.
};

}  // namespace

Task<Result<Report>> recover(Maintenance& maintenance, JobOptions options,
                             RecoverOptions recovery) {
  Job job(maintenance, std::move(options), kRecoverCounts);
  FC_CO_ASSIGN(const HeldLock lock, co_await wait_for_lock(job.cluster, "recover", nullptr));
  Recovery steps(job, recovery);
  FC_CO_TRY(co_await steps.run());
  co_return job.finish();
}

}  // namespace farcache::store
