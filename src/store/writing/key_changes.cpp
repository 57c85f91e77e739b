#include "store/writing/key_changes.h"

#include "store/writing/upload_id.h"

namespace farcache::store {
namespace {

using KeyCommit = std::function<Result<catalog::Changed>(const catalog::Occasion&)>;

struct ChangedKey {
  Ownership::Change kind;
  std::string_view key;
  catalog::VersionId version;
  Grounds grounds;
};

bool looks_at_versions(const catalog::Condition& condition) {
  return condition.must_be_absent || !condition.etags.empty() || condition.sequence != 0;
}

Task<Result<catalog::Changed>> change_key(Writing& writing, ChangedKey change,
                                          const KeyCommit& commit, const CommitListener& listener) {
  Cluster& cluster = writing.cluster;
  catalog::Changed changed;
  const Commit recorded = [&](WallTime now) -> Result<std::optional<catalog::Record>> {
    Result<catalog::Changed> outcome =
        commit({now, cluster.roster.ledger()->announced.number, cluster.timeline.moment()});
    if (listener) listener(outcome.has_value());
    FC_ASSIGN(changed, std::move(outcome));
    return std::exchange(changed.record, std::nullopt);
  };
  FC_CO_TRY(co_await make_named_change(writing, change.kind, change.grounds.bucket, change.key,
                                       change.version, recorded, change.grounds));
  co_return changed;
}

}  // namespace

Task<Result<catalog::Changed>> add_version(Writing& writing, catalog::Object object,
                                           catalog::Condition condition,
                                           std::vector<catalog::Repair> degraded,
                                           std::optional<std::string> upload_id,
                                           CommitListener listener) {
  catalog::Catalog& catalog = *writing.cluster.catalog;
  const KeyCommit commit = [&](const catalog::Occasion& occasion) {
    return upload_id ? catalog.uploads().assemble(*upload_id, object, condition, occasion)
                     : catalog.objects().add(object, condition, degraded, occasion);
  };
  const Grounds grounds{.bucket = object.bucket,
                        .other_versions = looks_at_versions(condition),
                        .upload_birth = upload_id ? birth_of_upload(*upload_id) : std::nullopt};
  const ChangedKey change{
      .kind = Ownership::Change::kAddition, .key = object.key, .grounds = grounds};
  co_return co_await change_key(writing, change, commit, listener);
}

Task<Result<catalog::Changed>> revise_version(Writing& writing, catalog::Object object,
                                              bool bypass_governance, CommitListener listener) {
  const KeyCommit commit = [&](const catalog::Occasion& occasion) {
    return writing.cluster.catalog->objects().revise(object, bypass_governance, occasion);
  };
  const ChangedKey change{Ownership::Change::kAddition, object.key, object.version.id(),
                          Grounds{.bucket = object.bucket, .locks = true}};
  co_return co_await change_key(writing, change, commit, listener);
}

Task<Result<catalog::Changed>> delete_version(Writing& writing, std::string bucket, std::string key,
                                              std::optional<catalog::VersionId> version,
                                              catalog::Condition condition,
                                              CommitListener listener) {
  Cluster& cluster = writing.cluster;
  const KeyCommit commit = [&](const catalog::Occasion& occasion) -> Result<catalog::Changed> {
    FC_ASSIGN(catalog::Changed changed,
              cluster.catalog->objects().erase(bucket, key, version, condition, occasion));
    // A backend that the catalog has not read yet may have the key. A version there may be locked.
    if (!changed.record && changed.bucket->versioning == catalog::Versioning::kNever &&
        version.value_or(catalog::VersionId()) == catalog::VersionId() &&
        cluster.roster.ledger()->any_unseen()) {
      FC_ASSIGN(changed.record,
                cluster.catalog->records().bury(cluster.subject_of(bucket, key), occasion.now));
    }
    return changed;
  };
  const bool other_versions =
      version ? condition.successor || condition.must_be_alone : looks_at_versions(condition);
  const ChangedKey change{Ownership::Change::kRemoval, key, version.value_or(catalog::VersionId()),
                          Grounds{bucket, other_versions, version.has_value()}};
  co_return co_await change_key(writing, change, commit, listener);
}

}  // namespace farcache::store
