#include "store/cluster/labelling.h"

#include "base/log.h"
#include "store/cluster/ask_all.h"
#include "store/cluster/identity.h"
#include "store/cluster/overwrite.h"
#include "store/format/names.h"

namespace farcache::store {
namespace {

// The ledger has each instance first, so that a label is known whenever it lands. All are read back
// after all are written, which shows two names for one place.
Task<Result<>> write_labels(Amendment& amendment, std::vector<Member*> members) {
  if (members.empty()) co_return ok();
  Cluster& cluster = *amendment.cluster;
  const auto label_of = [&](const Member& member) {
    return Label{cluster.deployment, member.info.name, member.entry_in(amendment.ledger).instance};
  };
  FC_CO_TRY(co_await amendment.save());
  const auto write = [&](Member& member) {
    backend::Terms terms = backend::kForPapers;
    terms.permission = while_amending(amendment, member, label_of(member));
    return member.backend.put(label_name(cluster.deployment),
                              Bytes::copy_of(encode_label(label_of(member))), std::move(terms));
  };
  std::vector<Member*> unlabelled = members;
  std::erase_if(unlabelled,
                [&](Member* member) { return member->papers()->label == label_of(*member); });
  co_await ask_all<void>(cluster, unlabelled, write);
  FC_CO_TRY(co_await examine(cluster, members));

  std::erase_if(members,
                [&](Member* member) { return member->papers()->label != label_of(*member); });
  for (const Member* member : members) {
    amendment.ledger.backends[member->info.name].stage = BackendEntry::Stage::kLabelled;
    log::info("backend labelled", {{"backend", member->info.name}});
  }
  FC_CO_TRY(co_await amendment.save());
  for (Member* member : members) judge(cluster, *member);
  co_return ok();
}

}  // namespace

// Backends that hold chunks go first, so that a second name for one of them finds its label.
Task<Result<>> label_new_backends(Amendment& amendment) {
  Cluster& cluster = *amendment.cluster;
  if (cluster.roster.accepts_unlabelled) co_return ok();
  bool labelled_any = false;
  for (const bool with_chunks : {true, false}) {
    const auto choose = [&](Member& member) {
      return member.verdict().identity == Identity::kNew && member.backend.answers() &&
             member.papers()->contents.agree() == with_chunks;
    };
    std::vector<Member*> members = cluster.fleet.where(choose);
    if (labelled_any && !members.empty()) {
      FC_CO_ASSIGN(const Examination again, co_await examine(cluster, members));
      members = cluster.fleet.where([&](Member& member) {
        return again.witnesses.contains(member.info.name) && choose(member);
      });
    }
    for (Member* member : members) {
      BackendEntry& entry = amendment.ledger.backends[member->info.name];
      entry.zone = member->info.zone;
      const std::optional<Label> label = member->papers()->label;
      if (entry.instance == Id()) entry.instance = label ? label->instance : cluster.random_id();
    }
    labelled_any = !members.empty();
    FC_CO_TRY(co_await write_labels(amendment, members));
  }
  co_return ok();
}

Task<Result<>> relabel(Amendment& amendment, std::vector<Member*> members) {
  for (const Member* member : members) {
    BackendEntry& entry = amendment.ledger.backends[member->info.name];
    entry.zone = member->info.zone;
    entry.instance = amendment.cluster->random_id();
    entry.mark = 0;
    entry.refilling = true;
  }
  return write_labels(amendment, std::move(members));
}

}  // namespace farcache::store
