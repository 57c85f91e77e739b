#include "store/cluster/identity.h"

#include "base/log.h"
#include "store/cluster/ask_all.h"
#include "store/cluster/contents.h"
#include "store/cluster/paper_reading.h"
#include "store/cluster/stored_ledger.h"
#include "store/cluster/verdict.h"
#include "store/format/names.h"

namespace farcache::store {
namespace {

using backend::Trust;

// Examining a place without a label lists it, which is billed.
constexpr Duration kReexamination = std::chrono::seconds(30);

// In an encrypted store, only an owner file can be believed to be of a newer format.
Result<Label> label_in(const RootKey* root, std::string_view stored) {
  Result<Label> label = decode_label(stored);
  if (root != nullptr && label.is(Code::kUnsupported)) label.error().code = Code::kCorrupt;
  return label;
}

// kConflict if it has another root. kPreconditionFailed if it lacks its tag, which is as good as
// none, and makes its backend outdated.
Result<Ledger> owner_file_in(const RootKey* root, std::string_view stored) {
  Result<Ledger> claimed = decode_ledger(stored);
  if (root == nullptr) return claimed;
  if (claimed && claimed->encryption && !root->belongs_to(*claimed->encryption))
    return fail(Code::kConflict, "it has another root key");
  Result<Ledger> tagged = decode_tagged_ledger(stored, root->key, root->first_mark);
  if (tagged.is(Code::kNotFound)) tagged.error().code = Code::kPreconditionFailed;
  return tagged;
}

Task<Result<std::optional<Label>>> read_label(Cluster& cluster, Member& member) {
  const Result<Label> label =
      co_await read_paper(cluster, member, label_name(cluster.deployment), label_in);
  if (label && label->deployment == cluster.deployment) co_return *label;
  if (label || label.is(Code::kNotFound) || label.is(Code::kCorrupt)) co_return std::nullopt;
  co_return fail(label.error());
}

std::optional<Label> label_judged(Member& member) {
  return member.examined.with(
      [](const Member::Examined& last) { return last.papers ? last.papers->label : std::nullopt; });
}

struct Shown {
  [[nodiscard]] bool has_been_in_service() const { return owner_file || untagged; }

  Papers papers;
  Result<Ledger> owner_file;
  bool untagged = false;
};

Task<Result<Shown>> read_label_and_owner_file(Cluster& cluster, Member& member) {
  Shown shown;
  const std::optional<Label> before = label_judged(member);
  FC_CO_ASSIGN(shown.papers.label, co_await read_label(cluster, member));
  // It may have been given its label, and judged by that, while this read was on its way.
  const bool changed = shown.papers.label != before && shown.papers.label != label_judged(member);
  if (changed && member.backend.trust() == Trust::kFull) {
    member.backend.set_trust(Trust::kNone, "its label has changed", nullptr);
  }
  shown.owner_file =
      co_await read_paper(cluster, member, owner_name(cluster.deployment), owner_file_in);
  if (shown.owner_file.is(Code::kConflict)) {
    shown.papers.foreign_root = true;
  } else if (shown.owner_file.is(Code::kPreconditionFailed)) {
    shown.untagged = true;
    shown.owner_file.error().code = Code::kNotFound;
  } else if (!shown.owner_file.is(Code::kNotFound) && !shown.owner_file.is(Code::kCorrupt)) {
    FC_CO_TRY(shown.owner_file);
  }
  co_return shown;
}

Task<Result<Shown>> read_papers(Cluster& cluster, Member& member) {
  FC_CO_ASSIGN(Shown shown, co_await read_label_and_owner_file(cluster, member));
  // It may have been unmounted between the two, which would look like a rollback.
  if (shown.papers.label && shown.owner_file.is(Code::kNotFound)) {
    FC_CO_ASSIGN(shown, co_await read_label_and_owner_file(cluster, member));
  }
  const bool is_known = member.entry_in(*cluster.roster.ledger()).instance != Id();
  if ((!shown.papers.label || (shown.has_been_in_service() && !is_known)) && !member.retired) {
    FC_CO_ASSIGN(shown.papers.contents, co_await sample_contents(cluster, member));
  }
  co_return shown;
}

// An unanswered mark may land after a later one, and a claim puts back the mark that it found.
// Neither is an excuse for long, once a rollback could bring back a deleted key.
bool may_have_landed_late(const Ledger& ledger, const BackendEntry& entry, const Ledger& file) {
  if (!file.claimed && std::ranges::count(entry.unanswered, file.mark.number) == 0) return false;
  return file.sweeps == ledger.sweeps || ledger.time - file.time < Timeline::kLatestLanding;
}

// `ledger` is from before the owner file was read.
bool is_rolled_back(const Ledger& ledger, const BackendEntry& entry,
                    const Result<Ledger>& owner_file) {
  if (!owner_file) return owner_file.is(Code::kNotFound) && entry.mark > 0;
  return owner_file->mark.number < entry.mark && !may_have_landed_late(ledger, entry, *owner_file);
}

// It shows a mark that was never sent to it, so a copy of the deployment used it while it was away.
bool was_used_by_another(const Ledger& ledger, const BackendEntry& entry,
                         const Result<Ledger>& owner_file) {
  if (!owner_file || owner_file->claimed || entry.mark == 0) return false;
  // A partial recovery may have missed any number of marks.
  if (entry.unseen && ledger.partial) return false;
  const std::uint64_t shown = owner_file->mark.number;
  const bool forgotten =
      entry.unanswered.size() == kMostUnanswered && shown < entry.unanswered.front();
  return shown > entry.mark && shown < ledger.announced.number && !forgotten &&
         std::ranges::count(entry.unanswered, shown) == 0;
}

// It has been in service, but no catalog that this one comes from gave it its label.
bool was_added_by_another(const BackendEntry& entry, const Shown& shown) {
  return entry.instance == Id() && entry.stage != BackendEntry::Stage::kUnlabelled &&
         shown.has_been_in_service() && shown.papers.contents.any;
}

void keep_papers(Cluster& cluster, Member& member, const Shown& shown, const Ledger& before,
                 std::uint64_t ticket) {
  const BackendEntry entry = member.entry_in(before);
  Papers papers = shown.papers;
  if (shown.owner_file) papers.mark = shown.owner_file->mark.number;
  papers.rolled_back = papers.label && papers.label->instance == entry.instance &&
                       (is_rolled_back(before, entry, shown.owner_file) ||
                        was_used_by_another(before, entry, shown.owner_file));
  papers.stranger = was_added_by_another(entry, shown);
  if (shown.owner_file && shown.owner_file->encryption) {
    const auto now = cluster.roster.ledger();
    papers.foreign_root =
        !now->encryption || now->encryption->root_id != shown.owner_file->encryption->root_id;
  }
  member.examined.with([&](Member::Examined& last) {
    if (ticket < last.ticket) return;
    last.ticket = ticket;
    last.at = cluster.runtime.now();
    last.papers = std::move(papers);
  });
}

void log_verdict(const Member& member, const Verdict& before, const Verdict& now) {
  if (now.identity == before.identity) return;
  if (is_mistaken(now.identity)) {
    log::error("backend is not who it should be",
               {{"backend", member.info.name}, {"cause", now.cause}, {"remedy", now.remedy}});
  } else if (is_mistaken(before.identity) && now.identity == Identity::kProven) {
    log::info("backend shows its own label again", {{"backend", member.info.name}});
  }
}

bool entry_has_changed(Member& member, const Ledger& ledger) {
  const BackendEntry entry = member.entry_in(ledger);
  return member.examined.with([&](const Member::Examined& last) {
    return last.papers && (last.stage != entry.stage || last.instance != entry.instance);
  });
}

}  // namespace

const Ledger* Examination::newest() const {
  const Ledger* newest = nullptr;
  for (const auto& [id, found] : owner_files) {
    if (newest == nullptr || found.recency() > newest->recency()) {
      newest = &found;
    }
  }
  return newest;
}

bool Examination::claimed() const {
  return std::ranges::any_of(owner_files, [](const auto& file) { return file.second.claimed; });
}

void judge(Cluster& cluster, Member& member) {
  const BackendEntry entry = member.entry_in(*cluster.roster.ledger());
  const std::optional<Papers> papers = member.papers();
  if (!papers) return;
  const Verdict verdict = verdict_on(cluster, member, *papers, entry);
  std::shared_ptr<const backend::Anchor> anchor;
  if (verdict.trust == Trust::kFull) {
    anchor = std::make_shared<const backend::Anchor>(
        backend::Anchor{label_name(cluster.deployment), encode_label(*papers->label)});
  }
  member.examined.with([&](Member::Examined& last) {
    last.stage = entry.stage;
    last.instance = entry.instance;
    member.backend.set_trust(verdict.trust, verdict.text(), anchor);
    log_verdict(member, std::exchange(last.verdict, verdict), verdict);
  });
}

// The ledger is read before the backends, so that none seems behind it, and again after them, so
// that none seems ahead. Without the catalog, the last one that was read must do for the first.
Task<Result<Examination>> examine(Cluster& cluster, std::vector<Member*> members) {
  const Instant began = cluster.runtime.now();
  const std::uint64_t ticket = cluster.roster.ticket();
  std::ignore = co_await read_ledger(cluster);
  std::shared_ptr<const Ledger> before = cluster.roster.ledger();
  const auto read = [&cluster](Member& member) { return read_papers(cluster, member); };
  const Answers<Shown> answers = co_await ask_all<Shown>(cluster, members, read);
  const Result<Ledger> after = co_await read_ledger(cluster);

  Examination examination{.began = began};
  for (const auto& [id, shown] : answers) {
    if (shown.is(Code::kUnsupported)) co_return fail(shown.error());
    if (!shown || !shown->owner_file) continue;
    examination.owner_files.emplace(id, *shown->owner_file);
    if (after) cluster.roster.consider(*shown->owner_file);
  }
  if (cluster.roster.overtaken()) before = cluster.roster.ledger();
  for (const auto& [id, shown] : answers) {
    if (shown) keep_papers(cluster, *cluster.fleet.find(id), *shown, *before, ticket);
  }
  for (Member* member : members) {
    const Result<Shown>& shown = answers.at(member->id);
    if (shown) judge(cluster, *member);
    if (member->retired) continue;
    if (!shown) {
      examination.cause = shown.error().message;
    } else if (member->backend.trust() == Trust::kNone) {
      examination.cause = member->failure().message;
    } else {
      examination.witnesses.insert(member->info.name);
    }
  }
  FC_CO_TRY(after);
  co_return examination;
}

Task<Result<Examination>> examine_all(Cluster& cluster) {
  return examine(cluster, cluster.fleet.all());
}

Task<Result<Examination>> examine_changed(Cluster& cluster) {
  const auto ledger = cluster.roster.ledger();
  const std::vector<Member*> changed =
      cluster.fleet.where([&](Member& member) { return entry_has_changed(member, *ledger); });
  if (changed.empty()) co_return Examination();
  co_return co_await examine(cluster, changed);
}

Task<Result<bool>> show_last_mark(Cluster& cluster, std::vector<Member*> members) {
  const auto read = [&cluster](Member& member) {
    return read_paper(cluster, member, owner_name(cluster.deployment), owner_file_in);
  };
  const Answers<Ledger> files = co_await ask_all<Ledger>(cluster, members, read);
  FC_CO_ASSIGN(const Ledger own, co_await read_ledger(cluster));
  co_return std::ranges::all_of(members, [&](const Member* member) {
    const Result<Ledger>& file = files.at(member->id);
    return file && !file->claimed && file->mark == own.mark &&
           member->backend.trust() == Trust::kFull;
  });
}

Task<> probe(Cluster& cluster, Member& member) {
  const std::string name = label_name(cluster.deployment);
  const Result<Buffer> stored =
      co_await member.backend.get_once(name, std::nullopt, backend::kForPapers);
  if (!stored && !stored.is(Code::kNotFound)) co_return;
  std::optional<Label> label;
  if (stored) {
    if (const Result<Label> decoded = decode_label(stored->view())) label = *decoded;
  }
  const bool settled = member.backend.trust() == Trust::kFull || member.retired;
  const bool has_cause = member.examined.with([&](Member::Examined& last) {
    if (last.under_way) return false;
    last.under_way =
        !last.papers || last.papers->label != label ||
        (member.backend.trust() == Trust::kNone && last.verdict.trust != Trust::kNone) ||
        (!settled && cluster.runtime.now() - last.at > kReexamination);
    return last.under_way;
  });
  if (!has_cause) co_return;
  const std::vector<Member*> alone{&member};
  std::ignore = co_await examine(cluster, alone);
  member.examined.with([](Member::Examined& last) { last.under_way = false; });
}

Task<Result<>> check_unchanged(Cluster& cluster, Member& member) {
  const std::optional<Label> before = label_judged(member);
  FC_CO_ASSIGN(const std::optional<Label> now, co_await read_label(cluster, member));
  if (now == before || (!before && now->backend == member.info.name)) co_return ok();
  const std::vector<Member*> alone{&member};
  FC_CO_TRY(co_await examine(cluster, alone));
  co_return fail(Code::kUnavailable, "backend " + member.info.name + ": its label has changed");
}

Result<> check_names(const Cluster& cluster) {
  for (Member* member : cluster.fleet.members()) {
    const Verdict verdict = member->verdict();
    if (!is_misnamed(verdict.identity)) continue;
    return fail(Code::kConflict, fmt::format("nothing was changed, because of backend {}: {}",
                                             member->info.name, verdict.text()));
  }
  return ok();
}

Names missing_backends(const Cluster& cluster) {
  Names configured;
  for (const Member* member : cluster.fleet.members()) configured.insert(member->info.name);
  return absent_from(*cluster.roster.ledger(), configured);
}

}  // namespace farcache::store
