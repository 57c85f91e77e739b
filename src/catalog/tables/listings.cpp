#include "catalog/tables/listings.h"

#include <fmt/core.h>

#include "catalog/tables/page_builder.h"
#include "catalog/tables/version_rows.h"

namespace farcache::catalog {
namespace {

// All take the bucket, the first and last keys, and the count of lines.
constexpr std::string_view kListKeys =
    "SELECT key, modified, etag, size FROM objects"
    " WHERE bucket = $1 AND key >= $2 AND key <= $3 ORDER BY key LIMIT $4";

// Seeks past each common prefix inside the database, so a page is one round trip and one index
// probe for each line, however many keys it folds.
constexpr std::string_view kWalkOfKeys =
    "WITH RECURSIVE walk (found, line) AS ("
    "  SELECT (SELECT key FROM objects"
    "          WHERE bucket = $1 AND key >= $2 AND key <= $3 ORDER BY key LIMIT 1), 1"
    "  UNION ALL"
    "  SELECT (SELECT key FROM objects"
    "          WHERE bucket = $1 AND key > end_of_group(found, $5, $6) AND key <= $3"
    "          ORDER BY key LIMIT 1), line + 1"
    "  FROM walk WHERE found IS NOT NULL AND line < $4)";
constexpr std::string_view kWalkOfVersions =
    ", older (found, line) AS ("
    "  SELECT (SELECT subject FROM versions WHERE bucket = $1 AND (key, place) > ($2, $7)"
    "          AND key <= $3 ORDER BY key, place LIMIT 1), 1"
    "  UNION ALL"
    "  SELECT (SELECT later.subject FROM versions AS later WHERE later.bucket = $1"
    "          AND (later.key, later.place) > (end_of_group(shown.key, $5, $6), shown.place)"
    "          AND later.key <= $3 ORDER BY later.key, later.place LIMIT 1), line + 1"
    "  FROM older CROSS JOIN versions AS shown WHERE shown.subject = found AND line < $4)";

// After those of an ObjectSummary: a Version's, the sequence, and whether it is the latest.
constexpr std::string_view kCurrentColumns =
    "key, modified, etag, size, place, named, 0 AS marker, sequence, 1 AS latest";
constexpr std::string_view kOlderColumns =
    "key, modified, etag, size, place, named, marker, sequence, CASE WHEN marker = 1"
    " AND NOT EXISTS (SELECT 1 FROM objects WHERE bucket = $1 AND objects.key = listed.key)"
    " AND place = (SELECT place FROM versions AS newest"
    " WHERE bucket = $1 AND newest.key = listed.key ORDER BY place LIMIT 1)"
    " THEN 1 ELSE 0 END AS latest";

// One statement for both tables, since versions move between them.
const std::string& versions_statement(bool folded) {
  static const std::string flat = fmt::format(
      "SELECT * FROM (SELECT {} FROM objects"
      " WHERE bucket = $1 AND key >= $2 AND key <= $3 ORDER BY key LIMIT $4) AS live"
      " UNION ALL SELECT * FROM (SELECT {} FROM versions AS listed WHERE bucket = $1"
      " AND (key, place) > ($2, $5) AND key <= $3 ORDER BY key, place LIMIT $4) AS older",
      kCurrentColumns, kOlderColumns);
  static const std::string walked = fmt::format(
      "{}{} SELECT {} FROM walk CROSS JOIN objects WHERE bucket = $1 AND key = found"
      " UNION ALL SELECT {} FROM older CROSS JOIN versions AS listed WHERE subject = found",
      kWalkOfKeys, kWalkOfVersions, kCurrentColumns, kOlderColumns);
  return folded ? walked : flat;
}

ObjectSummary summary_in(const sql::Row& row) {
  return {row.text(0), from_unix_us(row.integer(1)), row.text(2),
          static_cast<std::uint64_t>(row.integer(3))};
}

// A page shows what comes after this.
struct VersionBound {
  std::string key;
  std::string place;  // Empty is before all.
};

Result<VersionBound> bound_of(sql::Session& session, const ListQuery& query) {
  const std::string& key = query.after_key;
  if (!is_listed_alone(key, query) || !query.after_version)
    return VersionBound{first_key_after(key, query)};
  Id rank = *query.after_version;
  if (rank == VersionId()) {
    const sql::Rows& null = session.queue(
        "SELECT place, 0, 0 FROM objects WHERE bucket = $1 AND key = $2 AND named = 0"
        " UNION ALL SELECT place, 0, 0 FROM versions WHERE bucket = $1 AND key = $2 AND named = 0",
        query.bucket, key);
    FC_TRY(session.flush());
    if (null.empty()) return VersionBound{key};
    rank = version_in(null.front(), 0).rank;
    // One from before versioning is the oldest, even if it is revised meanwhile.
    if (rank.leading_bits() == 0) return VersionBound{first_key_after(key, query)};
  }
  return VersionBound{key, std::string(place_of(rank).view())};
}

}  // namespace

Result<Page<ObjectSummary>> list_current_objects(sql::Database& database, const ListQuery& query) {
  static const std::string list_groups = fmt::format(
      "{} SELECT key, modified, etag, size FROM walk CROSS JOIN objects"
      " WHERE bucket = $1 AND key = found ORDER BY line",
      kWalkOfKeys);
  const std::string first = first_key_after(query.after_key, query);
  const std::string last = last_with_prefix(query.prefix);
  const std::int64_t lines = sql::row_limit(query.limit) + 1;
  return database.read([&](sql::Session& session) -> Result<Page<ObjectSummary>> {
    const sql::Rows& bucket = look_for_bucket(session, query.bucket);
    const sql::Rows& rows = query.delimiter.empty()
                                ? session.queue(kListKeys, query.bucket, first, last, lines)
                                : session.queue(list_groups, query.bucket, first, last, lines,
                                                query.prefix.size(), query.delimiter);
    FC_TRY(session.flush());
    if (bucket.empty()) return no_such_bucket(query.bucket);
    PageBuilder<ObjectSummary> page(query);
    for (const sql::Row& row : rows) page.add(summary_in(row));
    return page.finish();
  });
}

Result<Page<VersionSummary>> list_all_versions(sql::Database& database, const ListQuery& query) {
  const std::string last = last_with_prefix(query.prefix);
  // The first key's current version may be from the page before.
  const std::int64_t lines = sql::row_limit(query.limit) + 2;
  return database.read([&](sql::Session& session) -> Result<Page<VersionSummary>> {
    FC_ASSIGN(const VersionBound bound, bound_of(session, query));
    const sql::Rows& bucket = look_for_bucket(session, query.bucket);
    const sql::Rows& rows =
        query.delimiter.empty()
            ? session.queue(versions_statement(false), query.bucket, bound.key, last, lines,
                            bound.place)
            : session.queue(versions_statement(true), query.bucket, bound.key, last, lines,
                            query.prefix.size(), query.delimiter, bound.place);
    FC_TRY(session.flush());
    if (bucket.empty()) return no_such_bucket(query.bucket);
    std::vector<VersionSummary> versions;
    for (const sql::Row& row : rows) {
      VersionSummary entry{summary_in(row), version_in(row, 4), row.integer(7),
                           row.integer(8) != 0};
      if (entry.key != bound.key || place_of(entry.version.rank).view() > bound.place)
        versions.push_back(std::move(entry));
    }
    std::ranges::sort(versions, [](const VersionSummary& a, const VersionSummary& b) {
      return std::tie(a.key, b.version.rank) < std::tie(b.key, a.version.rank);
    });
    PageBuilder<VersionSummary> page(query);
    for (VersionSummary& entry : versions) page.add(std::move(entry));
    return page.finish();
  });
}

}  // namespace farcache::catalog
