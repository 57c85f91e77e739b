#include "catalog/sql/schema.h"
#include "unit/catalog/fixture.h"

namespace farcache::catalog {
namespace {

class Migration : public Contract {
 protected:
  [[nodiscard]] std::int64_t version() const {
    const char* query = on_sqlite() ? "SELECT user_version FROM pragma_user_version"
                                    : "SELECT version FROM schema_version";
    return must(as_it_is().query(query)).at(0).integer(0);
  }
  void set_version(std::int64_t version) const {
    const char* assignment =
        on_sqlite() ? "PRAGMA user_version = " : "UPDATE schema_version SET version = ";
    must(as_it_is().execute(assignment + std::to_string(version)));
  }

  // Version 1 has the same rows, in fewer tables and under other names.
  void go_back_to_version_one() {
    catalog.reset();
    sql::Database raw = as_it_is();
    const bool is_sqlite = GetParam() == "sqlite";
    for (const char* statement :
         {is_sqlite ? "DROP TRIGGER uncounted_move" : "DROP FUNCTION refuse_move CASCADE",
          "ALTER TABLE blobs DROP COLUMN moves", "ALTER TABLE slots DROP COLUMN concealed",
          "ALTER TABLE slots RENAME TO clocks", "ALTER TABLE shared_values RENAME TO settings",
          "DROP TABLE versions", "ALTER TABLE objects DROP COLUMN is_public",
          "ALTER TABLE objects DROP COLUMN place", "ALTER TABLE objects DROP COLUMN named",
          "ALTER TABLE objects DROP COLUMN locked", "DROP TABLE deletions", "DROP TABLE timeline",
          "DROP INDEX blobs_released",
          "CREATE INDEX blobs_released ON blobs (released) WHERE released IS NOT NULL"}) {
      must(raw.execute(statement));
    }
    set_version(1);
  }

  void fill_every_table() {
    const Object object = object_of("k");
    must(catalog->objects().put(object, {}, {{{object.parts[0].blob.id, 1}, 0, 2}}, at(5000)));
    must(put(object_of("deleted")));
    must(remove("deleted"));
    begin_upload("u");
    must(catalog->uploads().put_part("u", part_of(new_blob()), {}, at(60)));
    must(catalog->cluster().register_backends({"y", "x"}));
    must(catalog->cluster().set("id", "1"));
    must(catalog->blobs().raise_fence(at(50)));
  }

  using Table = std::vector<std::vector<sql::Value>>;
  // Of all the tables of version 1, two of which go by the names that are given.
  [[nodiscard]] std::vector<Table> rows(const char* slots, const char* values) const {
    sql::Database raw = as_it_is();
    std::vector<Table> tables;
    for (const char* name :
         {slots, values, "state", "backends", "buckets", "objects", "object_blobs", "blobs",
          "repairs", "uploads", "parts", "outbox", "changes"}) {
      Table& table = tables.emplace_back();
      const char* columns = std::string_view(name) == "blobs" ? "id, refs, released, body"
                            : name == slots                   ? "slot, value, fence"
                            : std::string_view(name) == "objects"
                                ? "bucket, key, subject, sequence, modified, size, etag, body"
                                : "*";
      for (sql::Row& row : must(raw.query(fmt::format("SELECT {} FROM {}", columns, name)))) {
        table.push_back(std::move(row.values));
      }
      EXPECT_FALSE(table.empty()) << name;
      std::ranges::sort(table);
    }
    return tables;
  }
};

INSTANTIATE_TEST_SUITE_P(Catalogs, Migration, testing::Values("sqlite", "postgres"),
                         [](const auto& kind) { return kind.param; });

TEST_P(Migration, StopsAnOldProcessFromMovingChunks) {
  fill_every_table();
  EXPECT_THAT(message_of(as_it_is().execute("UPDATE blobs SET body = body")),
              testing::HasSubstr("has been upgraded"));
}

TEST_P(Migration, KeepsEveryRowOfVersionOneAndGoesOnFromThem) {
  fill_every_table();
  go_back_to_version_one();
  const std::vector<Table> before = rows("clocks", "settings");
  catalog = open();
  EXPECT_EQ(version(), sql::kSchemaVersion);
  EXPECT_TRUE(rows("slots", "shared_values") == before);

  const Cluster::Time time = must(catalog->cluster().time());
  EXPECT_EQ(time.wall, at(0));
  EXPECT_GE(time.latest_stamp, at(5000));
  EXPECT_EQ(collect(*catalog, at(9999)), 1);
  EXPECT_EQ(code_of(put(object_of("old", new_blob(49)))), Code::kConflict);
  EXPECT_GT(must(put(object_of("k"), {}, 0)).sequence, 5000);
}

TEST_P(Migration, AnObjectOfVersionOneIsTheOldestNullVersion) {
  must(put(object_of("k")));
  go_back_to_version_one();
  catalog = open();
  const Object old = must(find("k"));
  set_versioning(Versioning::kEnabled);
  const Version newer = must(catalog->objects().add(object_of("k"), {}, {}, {})).version;
  EXPECT_EQ(must(find("k")).version, newer);
  EXPECT_EQ(must(catalog->objects().open("b", "k", VersionId())).object, old);
  must(catalog->objects().erase("b", "k", newer.id(), {}, {}));
  EXPECT_EQ(must(find("k")), old);
}

TEST_P(Migration, RemembersTheUndeliveredDeletionsThatNothingHasUndone) {
  Record last_deletion;
  for (int twice = 0; twice < 2; ++twice) {
    must(put(object_of("deleted")));
    last_deletion = *must(remove("deleted"));
  }
  must(put(object_of("returned")));
  must(remove("returned"));
  const Record returned_key = must(put(object_of("returned")));
  for (const char* name : {"removed", "returned"}) must(catalog->buckets().create({name}, at(0)));
  const Record removed_bucket = must(catalog->buckets().remove("removed", at(0)));
  must(catalog->buckets().remove("returned", at(0)));
  const Record returned_bucket = must(catalog->buckets().create({"returned"}, at(0)));

  go_back_to_version_one();
  catalog = open();
  EXPECT_THAT(
      must(catalog->records().scan({}, 10)),
      testing::UnorderedElementsAre(record_of(must(catalog->buckets().find("b"))), last_deletion,
                                    returned_key, removed_bucket, returned_bucket));
}

TEST_P(Migration, ThatFailsMidwayLeavesVersionOneAndCanBeRepeated) {
  fill_every_table();
  go_back_to_version_one();
  const std::vector<Table> before = rows("clocks", "settings");
  // It creates this after the renames.
  must(as_it_is().execute("CREATE TABLE timeline (in_the_way BIGINT)"));
  EXPECT_THAT(message_of(open_catalog(url)), HasSubstr("timeline"));
  EXPECT_EQ(version(), 1);
  EXPECT_TRUE(rows("clocks", "settings") == before);

  must(as_it_is().execute("DROP TABLE timeline"));
  catalog = open();
  EXPECT_TRUE(rows("slots", "shared_values") == before);
}

TEST_P(Migration, RunsOnceAmongProcessesThatStartTogether) {
  go_back_to_version_one();
  in_parallel(4, [this](int i) { must(open()->cluster().note_time(at(i), at(i))); });
  EXPECT_EQ(must(as_it_is().query("SELECT 1 FROM timeline")).size(), 1);
}

TEST_P(Migration, StopsTheChangesOfAProcessThatStillUsesVersionOne) {
  go_back_to_version_one();
  sql::Database old_process = as_it_is();
  const auto statements = {"UPDATE clocks SET value = value + 1 WHERE slot = 0",
                           "DELETE FROM settings"};
  for (const char* statement : statements) must(old_process.execute(statement));
  catalog = open();
  for (const char* statement : statements)
    EXPECT_FALSE(old_process.execute(statement)) << statement;
}

TEST_P(Migration, RefusesTheNextVersionAndLeavesItAlone) {
  catalog.reset();
  set_version(sql::kSchemaVersion + 1);
  const auto opened = open_catalog(url);
  EXPECT_EQ(code_of(opened), Code::kUnsupported);
  EXPECT_THAT(message_of(opened), HasSubstr("upgrade farcache"));
  EXPECT_EQ(version(), sql::kSchemaVersion + 1);
}

}  // namespace
}  // namespace farcache::catalog
