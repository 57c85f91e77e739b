#pragma once

#include "catalog/postgres/settings.h"
#include "catalog/sql/driver.h"

namespace farcache::catalog::postgres {

// A connection that has run the statements of `set_up`. It pipelines: a batch is one round trip,
// with the preparing of the statements that are new to it.
Result<std::unique_ptr<sql::Connection>> connect(const Settings& settings,
                                                 std::span<const std::string> set_up);

}  // namespace farcache::catalog::postgres
