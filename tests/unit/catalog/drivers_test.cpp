#include "catalog/drivers.h"

#include <csignal>
#include <fstream>

#include <sys/resource.h>

#include "catalog/move.h"
#include "catalog/sql/database.h"
#include "unit/catalog/fixture.h"

namespace farcache::catalog {
namespace {

class Sqlite : public CatalogTest {
 protected:
  void SetUp() override { create("sqlite"); }

  void alter(std::string_view statement) {
    catalog.reset();
    must(must(sql::Database::open(must(sqlite_driver(url, SqliteUse::kMove))))->execute(statement));
  }
  ChangeFeed::Position head() { return must(catalog->feed().poll(std::nullopt)).next; }
};

class Postgres : public CatalogTest {
 protected:
  void SetUp() override { create("postgres"); }
};

TEST_F(Sqlite, OnlyAChangeToAKeyEndsUnchangedSince) {
  const auto other = open();
  const ChangeFeed::Position before = head();
  must(other->cluster().set("heartbeat", "1"));
  EXPECT_FALSE(other->objects().put(object_of("k"), {.sequence = 5}, {}, at(0)));
  EXPECT_TRUE(catalog->feed().unchanged_since(before));
  must(other->objects().put(object_of("k"), {}, {}, at(0)));
  EXPECT_FALSE(catalog->feed().unchanged_since(before));

  const ChangeFeed::Position after = head();
  must(other->feed().trim(at(9999)));
  EXPECT_TRUE(catalog->feed().unchanged_since(after));
  catalog->close();
  EXPECT_FALSE(catalog->feed().unchanged_since(after));
}

TEST_F(Sqlite, ADeletedCatalogTakesNoWriteAndItsSideFileMisleadsNobody) {
  must(put(object_of("k")));
  const ChangeFeed::Position old_head = head();
  for (const char* suffix : {"", "-wal", "-shm"}) std::filesystem::remove(file.string() + suffix);
  EXPECT_THAT(message_of(put(object_of("k"))), HasSubstr("deleted or replaced"));

  catalog = open();
  EXPECT_FALSE(catalog->feed().unchanged_since(old_head));
  EXPECT_TRUE(catalog->feed().unchanged_since(head()));
}

TEST_F(Sqlite, AWriteThatFindsNoRoomLosesNothing) {
  must(put(object_of("kept")));
  rlimit usual{};
  ::getrlimit(RLIMIT_FSIZE, &usual);
  const rlimit full{std::filesystem::file_size(file.string() + "-wal"), usual.rlim_max};
  std::signal(SIGXFSZ, SIG_IGN);
  ::setrlimit(RLIMIT_FSIZE, &full);
  const auto refused = put(object_of("refused"));
  ::setrlimit(RLIMIT_FSIZE, &usual);

  EXPECT_EQ(code_of(refused), Code::kUnavailable);
  EXPECT_EQ(code_of(find("refused")), Code::kNoSuchKey);
  must(find("kept"));
  must(catalog->cluster().set("heartbeat", "1"));
  EXPECT_TRUE(catalog->feed().unchanged_since(head()));
}

TEST_F(Sqlite, OtherFilesAreRefusedByName) {
  alter("PRAGMA user_version = 7");
  EXPECT_EQ(code_of(open_catalog(url)), Code::kUnsupported);
  EXPECT_THAT(message_of(open_catalog(url)), HasSubstr("version 7"));

  std::fstream(file).seekp(68) << "else";  // The header's application id.
  EXPECT_THAT(message_of(open_catalog(url)), HasSubstr("another program's database"));
  std::ofstream(file) << std::string(5000, 'x');
  EXPECT_THAT(message_of(open_catalog(url)), HasSubstr("not a farcache catalog"));
  EXPECT_EQ(std::filesystem::file_size(file), 5000);
  EXPECT_EQ(code_of(open_catalog("sqlite:relative.db")), Code::kInvalid);
}

TEST_F(Sqlite, ALinkIsTheSamePlaceButACopyIsAnotherEvenAtTheSamePath) {
  const auto place_of = [](const std::filesystem::path& path) {
    return must(must(open_catalog("sqlite:" + path.string()))->cluster().place());
  };
  catalog.reset();
  const Id place = place_of(file);
  std::filesystem::create_symlink(file, folder.path() / "link.db");
  EXPECT_EQ(place_of(folder.path() / "link.db"), place);

  const std::filesystem::path backup = folder.path() / "backup.db";
  std::filesystem::copy_file(file, backup);
  EXPECT_NE(place_of(backup), place);
  std::filesystem::rename(backup, file);
  EXPECT_NE(place_of(file), place);
}

TEST_F(Sqlite, MovesWholeToPostgresAndThenRefusesToOpen) {
  std::vector<Record> many;
  for (int i = 0; i < 1100; ++i) {
    Object object = object_of(std::to_string(i));
    object.sequence = 1;
    many.push_back(record_of(object));
  }
  must(catalog->records().restore(many));
  const Object object = object_of("k");
  const Repair repair{{object.parts[0].blob.id, 1}, 0, 2};
  must(catalog->objects().put(object, {}, {repair}, at(5000)));
  must(remove("0"));
  begin_upload("u");
  must(catalog->uploads().put_part("u", part_of(new_blob()), {}, at(0)));
  must(catalog->cluster().register_backends({"y", "x"}));
  must(catalog->cluster().set("id", "1"));
  must(catalog->blobs().raise_fence(at(50)));
  must(catalog->blobs().condemn_released(at(9999)));
  set_versioning(Versioning::kEnabled);
  must(remove("1"));
  must(catalog->cluster().note_times(at(6000), at(7000), Duration(80)));
  const Id place = must(catalog->cluster().place());
  const auto contents = [this] {
    const Cluster::Time time = must(catalog->cluster().time());
    return std::tuple(must(catalog->records().scan({}, 2000)), must(catalog->records().outbox(9)),
                      must(find("k")), must(catalog->uploads().parts("u", 0, 9)),
                      must(catalog->repairs().list({}, 9)), must(catalog->cluster().values("")),
                      must(catalog->cluster().register_backends({})),
                      must(catalog->cluster().ever_used()), time.time, time.wall, time.latest_stamp,
                      time.watched);
  };
  const auto before = contents();

  const MoveOptions options{url, postgres().ask("url", postgres().ask("new_database")), 42};
  EXPECT_THAT(message_of(move_catalog(options)), HasSubstr("in use"));
  catalog.reset();
  EXPECT_EQ(must(move_catalog(options)).objects, 1100);
  EXPECT_THAT(message_of(open_catalog(url)), HasSubstr("was moved"));
  EXPECT_THAT(message_of(move_catalog(options)), HasSubstr("already been moved"));
  alter("UPDATE state SET move_id = -move_id");  // As if it had died just after the commit.
  must(move_catalog(options));

  catalog = must(open_catalog(options.to));
  EXPECT_TRUE(contents() == before);
  EXPECT_EQ(std::ranges::count(must(catalog->blobs().scan({}, 2000)), true, &StoredBlob::condemned),
            1);
  EXPECT_NE(must(catalog->cluster().place()), place);
  EXPECT_EQ(code_of(put(object_of("old", new_blob(49)))), Code::kConflict);
  EXPECT_GT(must(put(object_of("0"), {}, 0)).sequence, 5001);
}

TEST_F(Postgres, TakesNoMovedCatalogOverItsOwn) {
  const std::string source = "sqlite:" + file.string();
  EXPECT_THAT(message_of(move_catalog({source, url})), HasSubstr("no catalog at"));
  must(open_catalog(source));
  EXPECT_THAT(message_of(move_catalog({source, url})), HasSubstr("already holds a catalog"));
  must(open_catalog(source));
}

TEST_F(Postgres, ARestartIsInvisibleButForLocksAndTheFeed) {
  const Id place = must(catalog->cluster().place());
  for (const char* ending : {"stop", "crash"}) {
    must(put(object_of(ending)));
    const ChangeFeed::Position before = must(catalog->feed().poll(std::nullopt)).next;
    const auto lock = must(catalog->cluster().try_lock("gc"));
    postgres().ask(ending);
    postgres().ask("start");
    must(find(ending));
    EXPECT_TRUE(must(catalog->feed().poll(before)).reset);
    must(remove(ending));
    EXPECT_FALSE(lock->held());
    EXPECT_EQ(must(catalog->cluster().place()), place);
  }
  postgres().ask("stop");
  EXPECT_EQ(code_of(find("k")), Code::kUnavailable);
  postgres().ask("start");
  EXPECT_EQ(code_of(find("k")), Code::kNoSuchKey);
}

TEST_F(Postgres, AChangeThatCommitsLateStillReachesTheFeed) {
  const auto slow = must(sql::Database::open(must(postgres_driver(url))));
  ChangeFeed::Position position = must(catalog->feed().poll(std::nullopt)).next;
  must(slow->write([&](sql::Session& session) {
    session.queue("INSERT INTO changes (made, bucket, key) VALUES (0, 'b', 'late')");
    must(session.flush());
    must(put(object_of("early")));
    position = must(catalog->feed().poll(position)).next;
    return ok();
  }));
  EXPECT_THAT(must(catalog->feed().poll(position)).keys,
              testing::Contains(testing::Pair("b", "late")));
}

TEST_F(Postgres, AWriterThatHangsTimesOthersOutAndHoldsUpNoRead) {
  const auto hung = must(sql::Database::open(must(postgres_driver(url))));
  url += "?query_timeout=1&application_name=x&pool_size=1";
  catalog = open();
  must(hung->write([&](sql::Session& session) {
    session.queue("SELECT 1 FROM slots FOR UPDATE");
    must(session.flush());
    EXPECT_EQ(code_of(put(object_of("k"))), Code::kUnavailable);
    EXPECT_EQ(code_of(find("k")), Code::kNoSuchKey);
    return ok();
  }));
  must(put(object_of("k")));
}

TEST_F(Postgres, TheLargestUploadFitsInOnePipeline) {
  std::vector<Part> parts;
  for (int number = 1; number <= 10'000; ++number) parts.push_back(part_of(new_blob(), number));
  must(put(object_of("k", parts)));
  EXPECT_TRUE(must(find("k")).parts == parts);
  must(remove("k"));
  EXPECT_EQ(collect(*catalog, at(9999)), 10'000);
}

TEST_F(Postgres, NoErrorRepeatsAPassword) {
  const std::string server = "@127.0.0.1:" + postgres().ask("port") + "/" + database;
  EXPECT_EQ(code_of(open_catalog("postgresql://test:hush" + server)), Code::kDenied);
  for (const std::string& wrong :
       {"postgresql://test:hush" + server, "postgresql://test:x@hush" + server,
        "postgresql://test:hush/hush" + server, "postgresql://test:hush%zz" + server,
        "postgresql://test:hush" + server + "?hush=1", "mysql://test:hush" + server,
        "postgresql://test:hush" + server + "?pool_size=0"}) {
    const auto opened = open_catalog(wrong);
    ASSERT_FALSE(opened);
    EXPECT_THAT(opened.error().message, testing::Not(HasSubstr("hush")));
  }
}

}  // namespace
}  // namespace farcache::catalog
