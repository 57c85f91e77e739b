#include "store/reading/vouched_subjects.h"

#include "store/cluster/comparison.h"

namespace farcache::store {

Task<Result<>> VouchedSubjects::vouch_for(Cluster& cluster, Id subject) {
  constexpr std::size_t kMostRemembered = 100'000;
  const std::pair entry(cluster.roster.ledger()->doubt, subject);
  if (entry.first == 0 || vouched_.with([&](const auto& known) { return known.contains(entry); }))
    co_return ok();
  const Result<> checked = co_await check_subject(cluster, subject);
  if (!checked) co_return fail(Code::kUnavailable, checked.error().message);
  vouched_.with([&](auto& known) {
    if (known.size() >= kMostRemembered) known.clear();
    known.insert(entry);
  });
  co_return ok();
}

}  // namespace farcache::store
