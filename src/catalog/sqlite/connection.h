#pragma once

#include "catalog/sql/driver.h"
#include "catalog/sqlite/head_file.h"

namespace farcache::catalog::sqlite {

// Marks a database file as a catalog: "farc".
inline constexpr std::int64_t kApplicationId = 0x66617263;

// Makes the file if it is missing, and leaves one that is no catalog untouched.
Result<> create_or_check(const std::string& path);

Result<std::unique_ptr<sql::Connection>> connect(const std::string& path, HeadFile& head);

}  // namespace farcache::catalog::sqlite
