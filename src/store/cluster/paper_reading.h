#pragma once

#include <fmt/core.h>

#include "store/cluster/cluster.h"

namespace farcache::store {

// Reads a label or an owner file. kNotFound or kCorrupt if the backend answers and has no good one.
template <typename Value>
Task<Result<Value>> read_paper(Cluster& cluster, Member& member, std::string name,
                               Result<Value> (*decode)(const RootKey*, std::string_view)) {
  // A damaged file may only have been damaged on its way.
  constexpr int kReadsOfDamagedPapers = 3;
  for (int reads = 1;; ++reads) {
    FC_CO_ASSIGN(const Buffer stored, co_await member.backend.get(name, backend::kForPapers));
    Result<Value> value = decode(cluster.keys.root(), stored.view());
    if (value) co_return value;
    if (value.is(Code::kCorrupt) && reads < kReadsOfDamagedPapers) continue;
    co_return fail(value.error().code, fmt::format("backend {}: {}: {}", member.info.name, name,
                                                   value.error().message));
  }
}

}  // namespace farcache::store
