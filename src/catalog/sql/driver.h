#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "base/result.h"
#include "catalog/catalog.h"

// What a database must provide. The catalog's SQL is written once, as PostgreSQL reads it, with
// every column a 64-bit integer or raw bytes; bytes sort the same under any collation.
namespace farcache::catalog::sql {

using Value = std::variant<std::monostate, std::int64_t, std::string>;

// A column of the wrong type reads as zero or empty, which no decoder accepts.
struct Row {
  std::vector<Value> values;

  [[nodiscard]] bool is_null(std::size_t column) const { return values.at(column).index() == 0; }
  [[nodiscard]] std::int64_t integer(std::size_t column) const {
    const auto* value = std::get_if<std::int64_t>(&values.at(column));
    return value != nullptr ? *value : 0;
  }
  [[nodiscard]] std::string_view bytes(std::size_t column) const {
    const auto* value = std::get_if<std::string>(&values.at(column));
    return value != nullptr ? *value : std::string_view();
  }
  [[nodiscard]] std::string text(std::size_t column) const { return std::string(bytes(column)); }
  [[nodiscard]] Id id(std::size_t column) const {
    return Id::from_bytes(bytes(column)).value_or(Id{});
  }
};
using Rows = std::vector<Row>;

struct Statement {
  std::string_view sql;
  std::vector<Value> parameters;
  Rows rows;  // Filled when it has run.
};

enum class Access {
  kRead,
  kWrite,
  kLazyWrite,  // A crash may undo it.
};

// Statements that travel together, in one round trip.
struct Batch {
  std::span<Statement* const> statements;
  Access access = Access::kRead;
  bool begins = false;   // A transaction starts before them...
  bool commits = false;  // ...or ends after them.
};

struct Failure {
  Error error;
  bool repeatable = false;  // Nothing was committed, and another connection may well succeed.
};
using Outcome = tl::expected<void, Failure>;

// Used by one thread at a time, and destroyed after a failure, which ends its transaction.
class Connection {
 public:
  virtual ~Connection() = default;

  virtual Outcome run(const Batch& batch) = 0;
  virtual Outcome roll_back() = 0;
  // False if it is known to have broken while idle. Never blocks.
  virtual bool usable() = 0;
};

class Session;

// Thread-safe.
class Driver {
 public:
  struct Limits {
    std::size_t readers = 1;
    std::size_t writers = 1;
    std::int64_t clock_slots = 1;  // How many changes can be under way at once.
  };

  virtual ~Driver() = default;

  [[nodiscard]] virtual Limits limits() const = 0;
  virtual Result<std::unique_ptr<Connection>> connect() = 0;
  // Creates or migrates the schema, inside a write transaction.
  virtual Result<> prepare(Session& session) = 0;
  // Text that differs between a catalog and a copy of it that is kept elsewhere.
  virtual Result<std::string> place(Session& session) = 0;
  // As Cluster::try_lock and ChangeFeed::unchanged_since.
  virtual Result<std::unique_ptr<Lock>> try_lock(const std::string& name) = 0;
  [[nodiscard]] virtual bool unchanged_since(ChangeFeed::Position position) const = 0;
};

}  // namespace farcache::catalog::sql
