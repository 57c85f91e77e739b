#include <filesystem>

#include <fmt/core.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/utsname.h>

#include "catalog/drivers.h"
#include "catalog/sql/schema.h"
#include "catalog/sqlite/connection.h"

namespace farcache::catalog::sqlite {
namespace {

constexpr std::string_view kFirstOwnSchema[] = {
    "INSERT INTO clocks VALUES (0, 0, 0)",
    "CREATE TABLE changes (place INTEGER PRIMARY KEY AUTOINCREMENT, made INTEGER NOT NULL,"
    " bucket BLOB NOT NULL, key BLOB NOT NULL)",
    "CREATE VIEW feed_head AS"
    " SELECT coalesce(max(seq), 0) + 1 AS head FROM sqlite_sequence WHERE name = 'changes'",
};
constexpr std::string_view kSecondOwnSchema[] = {
    "CREATE TRIGGER uncounted_move BEFORE UPDATE OF body ON blobs WHEN NEW.moves = OLD.moves"
    " BEGIN SELECT RAISE(ABORT, 'the catalog has been upgraded'); END",
};
constexpr sql::Migration kOwnMigrations[] = {{1, kFirstOwnSchema}, {2, kSecondOwnSchema}};

class FileLock final : public Lock {
 public:
  explicit FileLock(Descriptor file) : file_(std::move(file)) {}

  // Whoever finds the file gone makes a new one, and locks that.
  bool held() override {
    struct stat status{};
    return ::fstat(file_.get(), &status) == 0 && status.st_nlink > 0;
  }

 private:
  Descriptor file_;
};

ino_t inode_of(const std::string& path) {
  struct stat status{};
  return ::stat(path.c_str(), &status) == 0 ? status.st_ino : 0;
}

class FileDriver final : public sql::Driver {
 public:
  FileDriver(std::string path, SqliteUse use, std::unique_ptr<HeadFile> head)
      : path_(std::move(path)), inode_(inode_of(path_)), use_(use), head_(std::move(head)) {}

  [[nodiscard]] Limits limits() const override { return {.readers = 8}; }

  Result<std::unique_ptr<sql::Connection>> connect() override {
    if (inode_of(path_) != inode_) {
      return fail(Code::kUnavailable,
                  "catalog " + quote(path_) + " was deleted or replaced; restart farcache");
    }
    return sqlite::connect(path_, *head_);
  }

  Result<> prepare(sql::Session& session) override {
    static const std::string set_id = fmt::format("PRAGMA application_id = {}", kApplicationId);
    static const std::string set_version =
        fmt::format("PRAGMA user_version = {}", sql::kSchemaVersion);
    const sql::Rows& found = session.queue("SELECT user_version FROM pragma_user_version");
    FC_TRY(session.flush());
    const std::int64_t version = found.at(0).integer(0);
    FC_TRY(sql::migrate(session, version, kOwnMigrations));
    if (version != sql::kSchemaVersion) {
      session.queue(set_id);
      session.queue(set_version);
    }
    const sql::Rows& moved = session.queue("SELECT 1 FROM state WHERE move_id <> 0");
    FC_TRY(session.flush());
    if (moved.empty() || use_ == SqliteUse::kMove) return ok();
    return fail(Code::kInvalid,
                "catalog " + quote(path_) +
                    " was moved by migrate-catalog: set catalog.url to the new one, or run the"
                    " command again if it did not finish");
  }

  Result<std::string> place(sql::Session& /*session*/) override {
    utsname machine{};
    ::uname(&machine);
    // A backup that has been moved to the same path is another file.
    return fmt::format("{}:{}:{}", machine.nodename, path_, inode_);
  }

  Result<std::unique_ptr<Lock>> try_lock(const std::string& name) override {
    FC_ASSIGN(Descriptor file, try_lock_file(path_ + "-lock-" + name, LOCK_EX));
    if (!file) return nullptr;
    return std::make_unique<FileLock>(std::move(file));
  }

  [[nodiscard]] bool unchanged_since(ChangeFeed::Position position) const override {
    return head_->head() == position;
  }

 private:
  std::string path_;
  ino_t inode_;
  SqliteUse use_;
  std::unique_ptr<HeadFile> head_;
};

}  // namespace
}  // namespace farcache::catalog::sqlite

namespace farcache::catalog {

Result<std::unique_ptr<sql::Driver>> sqlite_driver(const std::string& url, SqliteUse use) {
  const std::filesystem::path given = url.substr(url.find(':') + 1);
  if (!given.is_absolute()) return fail(Code::kInvalid, quote(url) + " is not an absolute path");
  std::error_code error;
  if (use == SqliteUse::kMove && !std::filesystem::exists(given, error)) {
    return fail(Code::kInvalid, "there is no catalog at " + quote(given.string()));
  }
  std::filesystem::create_directories(given.parent_path(), error);  // Opening reports a failure.
  FC_TRY(sqlite::create_or_check(given));
  // Processes that reach the file through different links must share its side files.
  const std::string path = std::filesystem::canonical(given, error);
  if (error) return fail(Code::kUnavailable, quote(given.string()) + ": " + error.message());
  FC_ASSIGN(auto head, sqlite::HeadFile::open(path, use == SqliteUse::kMove));
  return std::make_unique<sqlite::FileDriver>(path, use, std::move(head));
}

}  // namespace farcache::catalog
