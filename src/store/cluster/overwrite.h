#pragma once

#include "store/cluster/identity.h"
#include "store/cluster/stored_ledger.h"

// Permissions to write over a label or an owner file. Each rests on a reading of the marks, and
// once that is older than the lease, on a new reading of the backend that is to be written to.
namespace farcache::store {

using SharedPermission = std::shared_ptr<const backend::Permission>;

// While `amendment` lives and has its lock, no later mark is known, and the backend has the label
// that it has now, or else `new_label`. The write of that label may outlive `amendment`, for as
// long as the ledger expects it.
SharedPermission while_amending(const Amendment& amendment, Member& member,
                                std::optional<Label> new_label);

// While the backend's owner file is the one in `examination`, claimed or not.
SharedPermission while_unchanged(Cluster& cluster, const Examination& examination, Member& member);

}  // namespace farcache::store
