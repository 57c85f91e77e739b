#include "store/cluster/listing.h"

#include <fmt/format.h>

#include "store/cluster/ask_all.h"
#include "store/cluster/identity.h"
#include "store/format/names.h"
#include "store/rhythm.h"

namespace farcache::store {

namespace {

std::string prefix_of(const Cluster& cluster, Folder folder) {
  if (folder == Folder::kChunks) return chunks_prefix(cluster.deployment);
  return (cluster.keys.root() == nullptr ? records_prefix
                                         : encrypted_records_prefix)(cluster.deployment);
}

}  // namespace

// A deployment that has only labels has never stored anything.
Task<Result<std::set<Id>>> deployments_on(Member& member) {
  const std::string root(kRootPrefix);
  std::set<Id> found;
  for (std::string after;;) {
    FC_CO_ASSIGN(const auto page, co_await member.backend.list(root, after, 1, backend::kUnproven));
    if (page.empty()) co_return found;
    after = page.front().name;
    const std::size_t slash = after.find('/', root.size());
    if (slash == std::string::npos) continue;
    const auto id = Id::parse(after.substr(root.size(), slash - root.size()));
    if (id && (after == label_name(*id) || after == owner_name(*id))) continue;
    if (id) found.insert(*id);
    // Sorts after every name in that folder.
    after = std::max(after, after.substr(0, slash) + "/z");
  }
}

MergedListing::MergedListing(Cluster& cluster, Folder folder, std::optional<Id> only)
    : cluster_(cluster),
      folder_(folder),
      only_(only),
      folder_prefix_(prefix_of(cluster, folder)),
      list_prefix_(only ? id_prefix(folder_prefix_, *only) : folder_prefix_) {
  for (Member* member : cluster.fleet.members()) {
    if (!member->retired) add_sources(*member);
  }
}

void MergedListing::add_sources(Member& member) {
  sources_.push_back({&member});
  const RootKey* root = cluster_.keys.root();
  if (folder_ == Folder::kRecords && root != nullptr && root->plain_until != 0)
    sources_.push_back(
        {.member = &member, .plain = std::make_shared<PlainListing>(cluster_, member, only_)});
}

void MergedListing::include(Member& member) {
  if (std::ranges::count(sources_, &member, &Source::member) == 0) add_sources(member);
}

void MergedListing::confine_to(const std::set<BackendId>& backends) {
  std::erase_if(sources_,
                [&](const Source& source) { return !backends.contains(source.member->id); });
}

void MergedListing::start_at(const Id& id) {
  for (Source& source : sources_) source.after = id_prefix(folder_prefix_, id);
}

Task<bool> MergedListing::refill(Source& source) {
  Member& member = *source.member;
  while (source.page.empty() && !source.exhausted) {
    Result<std::vector<backend::Entry>> page = fail(member.failure());
    if (!member.down())
      page = co_await member.backend.list(list_prefix_, source.after, kListingPage,
                                          backend::kForMaintenance);
    source.exhausted = !page || page->size() < kListingPage;
    if (page && source.exhausted) {
      const Result<> unchanged = co_await check_unchanged(cluster_, member);
      if (!unchanged) page = fail(unchanged.error());
    }
    if (!page) {
      failures_[member.id] = page.error().message;
      break;
    }
    for (backend::Entry& entry : *page) {
      source.after = entry.name;
      if (const auto id = id_in(folder_prefix_, entry.name)) {
        source.page.emplace_back(*id, ListedFile{std::move(entry.name), entry.size, member.id});
      }
    }
  }
  co_return !source.page.empty();
}

Task<bool> MergedListing::refill_plain(Source& source) {
  const Result<std::vector<PlainListing::File>> page = co_await source.plain->next_page();
  source.exhausted = !page || page->empty();
  if (!page) {
    failures_[source.member->id] = page.error().message;
    co_return false;
  }
  for (const PlainListing::File& file : *page) {
    std::string name = record_name(cluster_.scheme(), {file.subject, file.sequence, file.deleted});
    source.page.emplace_back(file.subject,
                             ListedFile{std::move(name), file.size, source.member->id});
  }
  co_return !source.page.empty();
}

Task<std::optional<FileGroup>> MergedListing::next() {
  std::optional<FileGroup> group;
  for (bool took_any = true; took_any;) {
    std::vector<Task<bool>> refills;
    for (Source& source : sources_) {
      if (source.page.empty() && !source.exhausted)
        refills.push_back(source.plain ? refill_plain(source) : refill(source));
    }
    co_await all_of(std::move(refills));

    for (const Source& source : sources_) {
      if (source.page.empty() || (group && !group->files.empty())) continue;
      if (!group || source.page.front().first < group->id)
        group = FileGroup{source.page.front().first};
    }
    took_any = false;
    for (Source& source : sources_) {
      for (; !source.page.empty() && source.page.front().first == group->id;
           source.page.pop_front()) {
        group->files.push_back(std::move(source.page.front().second));
        took_any = true;
      }
    }
  }
  if (group) std::ranges::stable_sort(group->files, {}, &ListedFile::name);
  co_return group;
}

Names MergedListing::listed() const {
  Names names;
  for (const Source& source : sources_) {
    if (!failures_.contains(source.member->id)) names.insert(source.member->info.name);
  }
  return names;
}

bool MergedListing::complete() const {
  return absent_from(*cluster_.roster.ledger(), listed()).empty();
}

std::string MergedListing::cause() const {
  return failures_.empty() ? "they are not in the configuration" : failures_.begin()->second;
}

Result<> MergedListing::check_sees_every_record() const {
  const auto ledger = cluster_.roster.ledger();
  if (sees_every_record(*ledger, listed())) return ok();
  return fail(Code::kUnavailable,
              fmt::format("backends {} cannot be listed, so some changes may be out of sight; {}",
                          fmt::join(absent_from(*ledger, listed()), ", "), cause()));
}

Task<std::set<Id>> find_deployments(Cluster& cluster) {
  const std::vector<Member*> all = cluster.fleet.all();
  Answers<std::set<Id>> found = co_await ask_all<std::set<Id>>(cluster, all, deployments_on);
  std::set<Id> deployments;
  for (auto& [id, some] : found) {
    if (some) deployments.merge(*some);
  }
  co_return deployments;
}

}  // namespace farcache::store
