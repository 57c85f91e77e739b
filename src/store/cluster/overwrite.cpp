#include "store/cluster/overwrite.h"

#include "store/cluster/marks.h"
#include "store/cluster/shared_values.h"

namespace farcache::store {
namespace {

// One backend's part in a reading of the marks.
struct MarkReading {
  [[nodiscard]] Result<> check_fresh() const {
    if (cluster.runtime.now() - began <= kOwnerLease) return ok();
    return fail(Code::kUnavailable, "its owner file has not been read lately");
  }

  Task<Result<Examination>> repeat() {
    const std::vector<Member*> alone{&member};
    FC_CO_ASSIGN(Examination examination, co_await examine(cluster, alone));
    const Instant answered =
        member.examined.with([](const Member::Examined& last) { return last.at; });
    if (answered < examination.began) co_return fail(Code::kUnavailable, examination.cause);
    co_return examination;
  }

  Cluster& cluster;
  Member& member;
  Instant began;
};

struct WhileAmending {
  Task<Result<>> check() {
    FC_CO_TRY(co_await check_standing());
    co_return reading.check_fresh();
  }

  Task<Result<>> renew() {
    FC_CO_TRY(co_await check_standing());
    FC_CO_ASSIGN(const Examination examination, co_await reading.repeat());
    reading.began = examination.began;
    co_return ok();
  }

  [[nodiscard]] Task<Result<>> check_standing() const {
    FC_CO_TRY(co_await check_wanted());
    if (reading.cluster.roster.overtaken()) co_return fail(overtaken_error(reading.cluster));
    const std::optional<Label> shown = reading.member.papers()->label;
    if (shown == old_label || (new_label && shown == new_label)) co_return ok();
    co_return fail(Code::kUnavailable, "its label has changed");
  }

  // Nobody waits long for a backend that throttles. It gets the next mark, but no other label.
  [[nodiscard]] Task<Result<>> check_wanted() const {
    const HeldLock held = lock.lock();
    if (held) co_return co_await check_still_held(reading.cluster, held);
    if (new_label) {
      FC_CO_ASSIGN(const Ledger ledger, co_await read_ledger(reading.cluster));
      if (reading.member.entry_in(ledger).instance == new_label->instance) co_return ok();
    }
    co_return fail(Code::kUnavailable, "it is no longer wanted");
  }

  MarkReading reading;
  std::weak_ptr<catalog::Lock> lock;
  std::optional<Label> old_label;
  std::optional<Label> new_label;
};

using Edition = std::optional<std::pair<Mark, std::uint64_t>>;

Edition edition_in(const Examination& examination, const Member& member) {
  const auto file = examination.owner_files.find(member.id);
  if (file == examination.owner_files.end()) return std::nullopt;
  return std::pair(file->second.mark, file->second.revision);
}

struct WhileUnchanged {
  [[nodiscard]] Task<Result<>> check() const { co_return reading.check_fresh(); }

  Task<Result<>> renew() {
    FC_CO_ASSIGN(const Examination examination, co_await reading.repeat());
    if (edition_in(examination, reading.member) != edition)
      co_return fail(Code::kUnavailable, "another process has just written its owner file");
    reading.began = examination.began;
    co_return ok();
  }

  MarkReading reading;
  Edition edition;
};

template <typename Grounds>
SharedPermission permission_on(Grounds grounds) {
  const auto shared = std::make_shared<Grounds>(std::move(grounds));
  return std::make_shared<const backend::Permission>(backend::Permission{
      [shared] { return shared->check(); }, [shared] { return shared->renew(); }});
}

}  // namespace

SharedPermission while_amending(const Amendment& amendment, Member& member,
                                std::optional<Label> new_label) {
  return permission_on(WhileAmending{{*amendment.cluster, member, amendment.marks_read},
                                     amendment.lock(),
                                     member.papers()->label,
                                     std::move(new_label)});
}

SharedPermission while_unchanged(Cluster& cluster, const Examination& examination, Member& member) {
  return permission_on(
      WhileUnchanged{{cluster, member, examination.began}, edition_in(examination, member)});
}

}  // namespace farcache::store
