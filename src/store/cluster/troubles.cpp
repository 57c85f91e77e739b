#include "store/cluster/troubles.h"

#include <fmt/core.h>

#include "store/cluster/identity.h"

namespace farcache::store {

std::vector<Trouble> find_troubles(const Cluster& cluster) {
  using Kind = Trouble::Kind;
  std::vector<Trouble> troubles;
  // Only a frontend keeps a session.
  const Result<> standing =
      cluster.frontend ? cluster.ownership.standing() : cluster.ownership.check_catalog();
  if (!standing) troubles.push_back({Kind::kCatalog, "catalog", standing.error().message, ""});

  for (Member* member : cluster.fleet.members()) {
    const Verdict verdict = member->verdict();
    if (!is_mistaken(verdict.identity)) continue;
    troubles.push_back({Kind::kIdentity, member->info.name, verdict.cause, verdict.remedy});
  }
  const Names missing = missing_backends(cluster);
  for (const std::string& name : missing) {
    troubles.push_back({Kind::kMissing, name, "it has left the configuration without being drained",
                        fmt::format("put it back, or run `farcache drain {}`", name)});
  }
  const auto ledger = cluster.roster.ledger();
  for (const auto& [name, entry] : ledger->backends) {
    if (!entry.unseen || missing.contains(name)) continue;
    troubles.push_back(
        {Kind::kUnseen, name, "the catalog was recovered without it or gave it up, so gc waits",
         fmt::format("bring it back and run `farcache repair`, or run `farcache drain {}`", name)});
  }
  if (ledger->held_chunks > 0) {
    troubles.push_back({Kind::kRemoval, "gc",
                        fmt::format("it found {} chunks that the catalog never knew, which is "
                                    "unusually many, and kept them",
                                    ledger->held_chunks),
                        "if no object is missing, run `farcache gc` to remove them"});
  }
  if (cluster.began_empty_beside_another) {
    troubles.push_back({Kind::kRestart, "catalog",
                        "it was empty at the start, though the backends hold another deployment",
                        "if it was lost, stop and run `farcache recover`; if the two only share "
                        "backends, restart once this one has a bucket"});
  }
  return troubles;
}

}  // namespace farcache::store
