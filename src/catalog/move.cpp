#include "catalog/move.h"

#include <fmt/core.h>

#include "catalog/drivers.h"
#include "catalog/sql/database.h"

// `state.move_id` pairs the two catalogs. In the old one it is positive from before the new one
// commits, and negative once that is known to have happened.
namespace farcache::catalog {
namespace {

constexpr std::size_t kRowsPerCopy = 1000;

// A table's key is its leading columns.
struct CopiedTable {
  std::string_view name;
  std::string_view key;
};

// A table comes after those that it refers to. The feed starts afresh.
constexpr CopiedTable kCopiedTables[] = {{"backends", "name"},
                                         {"shared_values", "name"},
                                         {"buckets", "name"},
                                         {"objects", "bucket, key"},
                                         {"versions", "subject"},
                                         {"blobs", "id"},
                                         {"object_blobs", "subject, blob"},
                                         {"repairs", "blob, stripe"},
                                         {"uploads", "id"},
                                         {"parts", "upload, number"},
                                         {"outbox", "subject, sequence"},
                                         {"deletions", "subject"}};

std::string placeholders(std::size_t count) {
  std::string list = "$1";
  for (std::size_t i = 2; i <= count; ++i) list += fmt::format(", ${}", i);
  return list;
}

Result<sql::Rows> rows_after(sql::Database& source, const CopiedTable& table,
                             const std::vector<sql::Value>& last_key) {
  const std::string bound =
      last_key.empty() ? ""
                       : fmt::format("WHERE ({}) > ({})", table.key, placeholders(last_key.size()));
  const std::string select = fmt::format("SELECT * FROM {} {} ORDER BY {} LIMIT {}", table.name,
                                         bound, table.key, kRowsPerCopy);
  return source.read([&](sql::Session& session) -> Result<sql::Rows> {
    const sql::Rows& rows = session.queue_values(select, last_key);
    FC_TRY(session.flush());
    return rows;
  });
}

Result<> copy_tables(sql::Database& source, sql::Session& target, const MoveOptions& options) {
  std::uint64_t copied = 0;
  for (const CopiedTable& table : kCopiedTables) {
    for (std::vector<sql::Value> last_key;;) {
      FC_ASSIGN(sql::Rows rows, rows_after(source, table, last_key));
      if (rows.empty()) break;
      last_key = rows.back().values;
      const std::string insert =
          fmt::format("INSERT INTO {} VALUES ({})", table.name, placeholders(last_key.size()));
      last_key.resize(1 + std::ranges::count(table.key, ','));
      for (sql::Row& row : rows) target.queue_values(insert, std::move(row.values));
      FC_TRY(target.flush());
      target.forget_rows();
      copied += rows.size();
      if (options.on_progress) options.on_progress(copied);
    }
  }
  return ok();
}

Result<> fill_target(sql::Database& source, sql::Session& target, std::int64_t move_id,
                     const MoveOptions& options) {
  const sql::Rows& state = target.queue("SELECT move_id, used FROM state FOR UPDATE");
  const sql::Rows& traces =
      target.queue("SELECT 1 FROM backends UNION ALL SELECT 1 FROM shared_values LIMIT 1");
  FC_TRY(target.flush());
  if (state.at(0).integer(0) == move_id) return ok();
  if (state.at(0).integer(1) != 0 || !traces.empty()) {
    return fail(Code::kInvalid,
                "the PostgreSQL database already holds a catalog; give an empty database");
  }
  FC_TRY(copy_tables(source, target, options));
  FC_ASSIGN(const sql::Rows rest,
            source.query("SELECT max(value), max(fence), max(used), max(noted), max(wall),"
                         " max(concealed), max(watched) FROM slots, state, timeline"));
  target.queue("UPDATE slots SET value = $1, fence = $2, concealed = $3", rest.at(0).integer(0),
               rest.at(0).integer(1), rest.at(0).integer(5));
  target.queue("UPDATE timeline SET noted = $1, wall = $2, watched = $3", rest.at(0).integer(3),
               rest.at(0).integer(4), rest.at(0).integer(6));
  target.queue("UPDATE state SET used = $1, move_id = $2", rest.at(0).integer(2), move_id);
  FC_TRY(target.flush());
  return source.execute("UPDATE state SET move_id = $1", move_id);
}

}  // namespace

Result<MoveReport> move_catalog(const MoveOptions& options) {
  if (!is_sqlite_url(options.from)) {
    return fail(Code::kInvalid, "only a SQLite catalog can be moved; for PostgreSQL use pg_dump");
  }
  if (!is_postgres_url(options.to)) {
    return fail(Code::kInvalid, "the new catalog's URL must start with postgresql://");
  }
  FC_ASSIGN(auto target_driver, postgres_driver(options.to));
  FC_ASSIGN(auto source_driver, sqlite_driver(options.from, SqliteUse::kMove));
  FC_ASSIGN(const auto source, sql::Database::open(std::move(source_driver)));
  FC_ASSIGN(
      const sql::Rows facts,
      source->query(
          "SELECT move_id, (SELECT count(*) FROM buckets),"
          " (SELECT count(*) FROM objects) + (SELECT count(*) FROM versions WHERE marker = 0),"
          " (SELECT count(*) FROM uploads)"
          " FROM state"));
  std::int64_t move_id = facts.at(0).integer(0);
  if (move_id < 0) return fail(Code::kInvalid, "this catalog has already been moved");
  if (move_id == 0) move_id = static_cast<std::int64_t>(options.random >> 1 | 1);

  FC_ASSIGN(const auto target, sql::Database::open(std::move(target_driver)));
  FC_TRY(target->write(
      [&](sql::Session& session) { return fill_target(*source, session, move_id, options); }));
  FC_TRY(source->execute("UPDATE state SET move_id = $1", -move_id));
  const auto count = [&facts](std::size_t column) {
    return static_cast<std::uint64_t>(facts.at(0).integer(column));
  };
  return MoveReport{count(1), count(2), count(3)};
}

}  // namespace farcache::catalog
