#include <fmt/core.h>

#include "catalog/tables/tables.h"

namespace farcache::catalog {
namespace {

constexpr std::size_t kRefiledAtOnce = 1000;

// In the order of their keys, which refiling leaves alone.
Result<> refile_objects(sql::Session& session, const Concealment& conceal) {
  for (std::string bucket, key;;) {
    const sql::Rows& page = session.queue(
        "SELECT subject, bucket, key FROM objects WHERE (bucket, key) > ($1, $2)"
        " ORDER BY bucket, key LIMIT $3",
        bucket, key, kRefiledAtOnce);
    FC_TRY(session.flush());
    if (page.empty()) return ok();
    bucket = page.back().text(1);
    key = page.back().text(2);
    for (const sql::Row& row : page) {
      session.queue("UPDATE objects SET subject = $2 WHERE subject = $1", row.id(0),
                    conceal(row.id(0)));
    }
    FC_TRY(session.flush());
    session.forget_rows();
  }
}

// Its subjects are all read first, since they are its only order.
Result<> refile_table(sql::Session& session, std::string_view table, const Concealment& conceal) {
  const std::string select = fmt::format(
      "SELECT DISTINCT subject FROM {} WHERE subject > $1 ORDER BY subject LIMIT $2", table);
  const std::string update = fmt::format("UPDATE {} SET subject = $2 WHERE subject = $1", table);
  std::vector<Id> subjects;
  for (bool more = true; more; session.forget_rows()) {
    const sql::Rows& page =
        session.queue(select, subjects.empty() ? Id() : subjects.back(), kRefiledAtOnce);
    FC_TRY(session.flush());
    for (const sql::Row& row : page) subjects.push_back(row.id(0));
    more = page.size() == kRefiledAtOnce;
  }
  for (std::size_t done = 0; done < subjects.size(); session.forget_rows()) {
    for (const std::size_t end = std::min(done + kRefiledAtOnce, subjects.size()); done < end;
         ++done)
      session.queue(update, subjects[done], conceal(subjects[done]));
    FC_TRY(session.flush());
  }
  return ok();
}

}  // namespace

Result<> refile_subjects(sql::Database& database, const Concealment& conceal,
                         Sequence plain_until) {
  FC_ASSIGN(const sql::Rows plain,
            database.query("SELECT 1 FROM slots WHERE concealed = 0 LIMIT 1"));
  if (plain.empty()) return ok();
  return database.write([&](sql::Session& session) -> Result<> {
    const sql::Rows& taken =
        session.queue("UPDATE slots SET concealed = 1 WHERE concealed = 0 RETURNING 1");
    FC_TRY(session.flush());
    if (taken.empty()) return ok();
    // Each subject moves to another slot, whose sequences must not be lower.
    session.queue("UPDATE slots SET value = GREATEST((SELECT max(value) FROM slots), $1)",
                  plain_until);
    FC_TRY(refile_objects(session, conceal));
    for (const std::string_view table :
         {"versions", "object_blobs", "buckets", "deletions", "outbox"})
      FC_TRY(refile_table(session, table, conceal));
    return ok();
  });
}

}  // namespace farcache::catalog
