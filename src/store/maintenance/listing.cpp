#include "store/maintenance/listing.h"

#include <fmt/core.h>

#include "store/format/names.h"

namespace farcache::store {
namespace {

constexpr std::size_t kListingPage = 1000;

Task<std::set<Id>> deployments_on(Member& member) {
  std::set<Id> found;
  std::string after;
  while (!member.down()) {
    const auto page = co_await member.backend.list(std::string(kRootPrefix), after, 1);
    if (!page || page->empty()) break;
    after = page->front().name;
    const std::size_t slash = after.find('/', kRootPrefix.size());
    if (slash == std::string::npos) continue;
    if (const auto id = Id::parse(after.substr(kRootPrefix.size(), slash - kRootPrefix.size()))) {
      found.insert(*id);
    }
    // Sorts after every name in that folder.
    after = std::max(after, after.substr(0, slash) + "/z");
  }
  co_return found;
}

}  // namespace

MergedListing::MergedListing(Cluster& cluster, std::string folder_prefix, std::optional<Id> only)
    : cluster_(cluster),
      folder_prefix_(std::move(folder_prefix)),
      list_prefix_(only ? id_prefix(folder_prefix_, *only) : folder_prefix_) {
  for (Member* member : cluster.fleet.members()) sources_.push_back({member});
}

Task<bool> MergedListing::refill(Source& source) {
  Member& member = *source.member;
  while (source.page.empty() && !source.exhausted) {
    Result<std::vector<backend::Entry>> page =
        fail(Code::kUnavailable,
             fmt::format("backend {}: {}", member.info.name, member.backend.counters().last_error));
    if (!member.down())
      page = co_await member.backend.list(list_prefix_, source.after, kListingPage);
    source.exhausted = !page || page->size() < kListingPage;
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

Task<std::optional<FileGroup>> MergedListing::next() {
  std::optional<FileGroup> group;
  for (bool took_any = true; took_any;) {
    std::vector<Task<bool>> refills;
    for (Source& source : sources_) {
      if (source.page.empty() && !source.exhausted) refills.push_back(refill(source));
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

Result<> MergedListing::check_sees_every_record() const {
  const int parity = cluster_.coding.parity;
  std::set<int> zones;
  for (const auto& [id, cause] : failures_) zones.insert(cluster_.fleet.find(id)->zone);
  const bool one_zone_is_survivable = cluster_.fleet.zone_limit(1, parity) <= parity;
  if (std::ssize(failures_) <= parity || (zones.size() == 1 && one_zone_is_survivable)) return ok();
  return fail(Code::kUnavailable,
              fmt::format("{} backends cannot be listed, so some changes may be out of sight; {}",
                          failures_.size(), failures_.begin()->second));
}

Task<std::set<Id>> find_deployments(Cluster& cluster) {
  std::vector<Task<std::set<Id>>> searches;
  for (Member* member : cluster.fleet.members()) searches.push_back(deployments_on(*member));
  std::vector<std::set<Id>> found = co_await all_of(std::move(searches));
  std::set<Id> all;
  for (std::set<Id>& some : found) all.merge(some);
  co_return all;
}

}  // namespace farcache::store
