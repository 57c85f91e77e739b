#pragma once

#include "catalog/sql/driver.h"

namespace farcache::catalog {

enum class SqliteUse {
  kServe,  // Beside other processes. Creates the file, and refuses one that has been moved.
  kMove,   // Alone: fails if another process has it open.
};

inline bool is_sqlite_url(std::string_view url) { return url.starts_with("sqlite:"); }
Result<std::unique_ptr<sql::Driver>> sqlite_driver(const std::string& url, SqliteUse use);

inline bool is_postgres_url(std::string_view url) {
  return url.starts_with("postgresql://") || url.starts_with("postgres://");
}
Result<std::unique_ptr<sql::Driver>> postgres_driver(const std::string& url);

}  // namespace farcache::catalog
