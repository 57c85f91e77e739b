#pragma once

#include "store/cluster/stored_ledger.h"

// Giving backends their labels. Only for a process whose catalog owns them, and straight after they
// were examined. A backend that does not take its label stays as it was.
namespace farcache::store {

// Those that are new, or of format version 1 and in agreement with the catalog.
Task<Result<>> label_new_backends(Amendment& amendment);

// Replaces whatever label `members` have.
Task<Result<>> relabel(Amendment& amendment, std::vector<Member*> members);

}  // namespace farcache::store
