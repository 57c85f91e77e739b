#include <limits>

#include "catalog/key_order.h"
#include "catalog/tables/tables.h"

namespace farcache::catalog {
namespace {

class SqlCluster final : public Cluster {
 public:
  explicit SqlCluster(sql::Database& database) : database_(database) {}

  Result<std::map<std::string, BackendId>> register_backends(
      const std::vector<std::string>& names) override {
    using Numbers = std::map<std::string, BackendId>;
    return database_.write([&](sql::Session& session) -> Result<Numbers> {
      session.queue("SELECT 1 FROM state FOR UPDATE");
      const sql::Rows& rows = session.queue("SELECT name, id FROM backends");
      FC_TRY(session.flush());
      Numbers numbers;
      for (const sql::Row& row : rows) {
        numbers.emplace(row.bytes(0), static_cast<BackendId>(row.integer(1)));
      }
      for (const std::string& name : names) {
        if (numbers.contains(name)) continue;
        const std::size_t number = numbers.size() + 1;  // No row is ever deleted.
        if (number > std::numeric_limits<BackendId>::max()) {
          return fail(Code::kInvalid, "a catalog can name at most 65535 backends");
        }
        numbers.emplace(name, static_cast<BackendId>(number));
        session.queue("INSERT INTO backends VALUES ($1, $2)", name, number);
      }
      return numbers;
    });
  }

  Result<> set(const std::string& name, const std::optional<std::string>& value) override {
    if (!value) return database_.execute("DELETE FROM shared_values WHERE name = $1", name);
    return database_.execute(
        "INSERT INTO shared_values VALUES ($1, $2) ON CONFLICT (name) DO UPDATE SET value = $2",
        name, *value);
  }

  Result<TextMap> values(const std::string& name_prefix) override {
    FC_ASSIGN(
        const sql::Rows rows,
        database_.query("SELECT name, value FROM shared_values WHERE name >= $1 AND name <= $2",
                        name_prefix, last_with_prefix(name_prefix)));
    TextMap values;
    for (const sql::Row& row : rows) values.emplace(row.bytes(0), row.bytes(1));
    return values;
  }

  Result<std::string> set_once(const std::string& name, const std::string& value) override {
    return database_.write([&](sql::Session& session) -> Result<std::string> {
      const sql::Rows& standing = session.queue(
          "INSERT INTO shared_values VALUES ($1, $2) ON CONFLICT (name)"
          " DO UPDATE SET value = shared_values.value RETURNING value",
          name, value);
      FC_TRY(session.flush());
      return standing.at(0).text(0);
    });
  }

  Result<std::unique_ptr<Lock>> try_lock(const std::string& name) override {
    return database_.try_lock(name);
  }

  Result<bool> ever_used() override {
    FC_ASSIGN(const sql::Rows rows, database_.query("SELECT 1 FROM state WHERE used = 1"));
    return !rows.empty();
  }

  Result<> mark_used() override { return database_.execute("UPDATE state SET used = 1"); }

  Result<Time> time() override {
    FC_ASSIGN(const sql::Rows rows,
              database_.query("SELECT noted, wall, (SELECT max(GREATEST(value, fence)) FROM slots),"
                              " watched FROM timeline"));
    const auto column = [&rows](std::size_t i) { return from_unix_us(rows.at(0).integer(i)); };
    return Time{column(0), column(1), column(2), column(3).time_since_epoch()};
  }

  Result<Noted> note_times(WallTime time, WallTime wall, Duration watched) override {
    const auto left = database_.footprint.with([](const auto& footprint) { return footprint; });
    std::int64_t notes = 0;
    const auto note = [&](sql::Session& session) -> Result<Noted> {
      const sql::Rows& before = session.queue(
          "SELECT noted, notes, value, watched FROM timeline, slots WHERE slot = $1", left.slot);
      FC_TRY(session.flush());
      const sql::Row& row = before.at(0);
      const WallTime stood = from_unix_us(row.integer(0));
      notes = row.integer(1);
      if (stood < left.time || notes < left.notes || row.integer(2) < left.sequence)
        return Noted{stood, true};  // It is left as it is, for others to see too.
      session.queue(
          "UPDATE timeline SET wall = CASE WHEN noted <= $1 THEN $2 ELSE wall END,"
          " noted = GREATEST(noted, $1), notes = notes + 1, watched = GREATEST(watched, $3)",
          time, wall, watched.count());
      return Noted{stood, false, Duration(row.integer(3))};
    };
    FC_ASSIGN(const Noted noted, database_.write(note, sql::Access::kLazyWrite));
    database_.footprint.with([&](auto& footprint) {
      footprint.time = time;
      footprint.notes = notes + 1;
      if (noted.went_back) footprint = {};
    });
    return noted;
  }

  Result<> conceal_subjects(Concealment conceal, Sequence plain_until) override {
    FC_TRY(refile_subjects(database_, conceal, plain_until));
    database_.set_concealment(std::move(conceal));
    return ok();
  }

  Result<> reveal_subjects() override {
    FC_ASSIGN(const bool used, ever_used());
    if (used) return fail(Code::kConflict, "the catalog is not empty");
    FC_TRY(database_.execute("UPDATE slots SET concealed = 0 WHERE concealed = 1"));
    database_.set_concealment(nullptr);
    return ok();
  }

  Result<Id> place() override {
    FC_ASSIGN(const std::string place, database_.place());
    return subject_of("place", place);  // Hashed, since it reaches the backends.
  }

 private:
  sql::Database& database_;
};

}  // namespace

std::unique_ptr<Cluster> make_cluster(sql::Database& database) {
  return std::make_unique<SqlCluster>(database);
}

}  // namespace farcache::catalog
