#include <limits>

#include "catalog/tables/tables.h"

namespace farcache::catalog {
namespace {

constexpr std::size_t kMaxChangedKeys = 10'000;

// The head is a position below which every change is either visible or never will be. It comes
// from the same statement, and so the same snapshot, as the keys.
constexpr std::string_view kPoll =
    "SELECT head, trimmed, NULL, NULL FROM feed_head, state"
    " UNION ALL SELECT NULL, NULL, bucket, key"
    " FROM (SELECT DISTINCT bucket, key FROM changes WHERE place >= $1 LIMIT $2) AS changed";

class SqlFeed final : public ChangeFeed {
 public:
  explicit SqlFeed(sql::Database& database) : database_(database) {}

  Result<Changes> poll(std::optional<Position> from) override {
    FC_ASSIGN(const sql::Rows rows,
              database_.query(kPoll, from.value_or(std::numeric_limits<Position>::max()),
                              kMaxChangedKeys + 1));
    Changes changes;
    for (const sql::Row& row : rows) {
      if (row.is_null(0)) {
        changes.keys.emplace_back(row.bytes(2), row.bytes(3));
      } else {
        changes.next = row.integer(0);
        changes.reset = !from || *from <= row.integer(1) || *from > changes.next;
      }
    }
    changes.reset = changes.reset || changes.keys.size() > kMaxChangedKeys;
    if (changes.reset) changes.keys.clear();
    return changes;
  }

  [[nodiscard]] bool unchanged_since(Position position) const override {
    return database_.unchanged_since(position);
  }

  Result<> trim(WallTime before) override {
    const auto forget = [before](sql::Session& session) {
      session.queue(
          "UPDATE state SET trimmed = GREATEST(trimmed, COALESCE("
          " (SELECT max(place) FROM changes WHERE made < $1), 0))",
          before);
      session.queue("DELETE FROM changes WHERE place <= (SELECT trimmed FROM state)");
      return ok();
    };
    return database_.write(forget);
  }

 private:
  sql::Database& database_;
};

}  // namespace

std::unique_ptr<ChangeFeed> make_feed(sql::Database& database) {
  return std::make_unique<SqlFeed>(database);
}

}  // namespace farcache::catalog
