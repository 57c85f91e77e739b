#pragma once

#include "store/writing/writing.h"

// What every change goes through. A refusal is kUnavailable, so that a client tries again.
namespace farcache::store {

// Fails unless this process may make such a change now.
Task<Result<>> admit(Cluster& cluster, Ownership::Change change);

// Makes a change in the catalog at `now`, and gives its record if it has one. It blocks.
using Commit = std::function<Result<std::optional<catalog::Record>>(WallTime now)>;

// What a change rests on besides its own subject, which a catalog may lack after a crash,
// a restored backup or a recovery without all backends.
struct Grounds {
  std::string_view bucket;      // Whose versioning and locks apply. Empty for no key's change.
  bool other_versions = false;  // Such as which one is current.
  bool locks = false;           // It revises a version, or removes one or the bucket.
  bool settings = false;  // It carries over the other settings of the bucket that is its subject.
  // Of the upload that it completes, which a lost change may have completed already.
  std::optional<WallTime> upload_birth;
};

// Admits a change to a key or bucket, commits it, and makes it durable on the backends.
Task<Result<>> make_change(Writing& writing, Ownership::Change change, Id subject,
                           const Commit& commit, Grounds grounds = {});

// The same for a version of a key, or with no key for the bucket.
Task<Result<>> make_named_change(Writing& writing, Ownership::Change change,
                                 std::string_view bucket, std::string_view key,
                                 catalog::VersionId version, const Commit& commit, Grounds grounds);

// For an upload, which has no record.
template <typename Call>
Task<Result<>> change_catalog(Cluster& cluster, Ownership::Change kind, Call call) {
  FC_CO_TRY(co_await admit(cluster, kind));
  cluster.ownership.note_change();
  co_return co_await cluster.ask([&] { return call(cluster.timeline.now()); });
}

// For what rests on deletions that may never have been acknowledged, as that of a bucket does.
Task<Result<>> make_deletions_durable(Writing& writing);

// Fails unless the catalog has the subject's newest record, which is checked while that is in
// doubt.
// Call it after admit(), before which a process knows of no doubt.
Task<Result<>> vouch_for(Cluster& cluster, Id subject, Grounds grounds = {});

}  // namespace farcache::store
