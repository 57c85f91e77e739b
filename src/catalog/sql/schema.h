#pragma once

#include <span>

#include "catalog/sql/session.h"

namespace farcache::catalog::sql {

inline constexpr std::int64_t kSchemaVersion = 5;

// The statements that bring the schema to `version` from the one before.
struct Migration {
  std::int64_t version = 0;
  std::span<const std::string_view> statements;
};

// Queues the migrations after `version`: for each step the shared one, then the driver's own.
// The driver supplies the table `changes`, the view `feed_head`, the function `end_of_group` and
// the rows of `slots`, which version 1 calls `clocks`.
Result<> migrate(Session& session, std::int64_t version, std::span<const Migration> own);

}  // namespace farcache::catalog::sql
