#include "catalog/encoding.h"
#include "catalog/tables/key_change.h"
#include "catalog/tables/page_builder.h"

namespace farcache::catalog {
namespace {

auto no_such_upload(const std::string& id) {
  return fail(Code::kNoSuchUpload, "there is no upload " + quote(id));
}

// From the part's body and its blob's, which an empty part lacks.
Result<Part> part_in(const sql::Row& row) {
  FC_ASSIGN(Part part, decode<Part>(row.bytes(0)));
  if (part.blob.size > 0) {
    FC_ASSIGN(part.blob, decode<Blob>(row.bytes(1)));
  }
  return part;
}

// Locks an upload that is about to end, and reads its parts.
struct EndingUpload {
  EndingUpload(sql::Session& session, const std::string& id)
      : target(session.queue("SELECT bucket, key FROM uploads WHERE id = $1 FOR UPDATE", id)),
        parts(session.queue("SELECT blob, number FROM parts WHERE upload = $1", id)) {
    session.queue("DELETE FROM uploads WHERE id = $1", id);
  }

  [[nodiscard]] bool is_for(const Object& object) const {
    return !target.empty() && target.front().bytes(0) == object.bucket &&
           target.front().bytes(1) == object.key;
  }

  [[nodiscard]] bool has_parts_of(const Object& object) const {
    std::map<std::int64_t, Id> blobs;
    for (const sql::Row& row : parts) blobs.emplace(row.integer(1), row.id(0));
    return std::ranges::all_of(object.parts, [&blobs](const Part& part) {
      const auto stored = blobs.find(part.number);
      return stored != blobs.end() && stored->second == part.blob.id;
    });
  }

  const sql::Rows& target;
  const sql::Rows& parts;
};

// The least (key, id) that a listing shows after that upload.
std::pair<std::string, std::string> first_upload_after(const std::string& key,
                                                       const std::string& id,
                                                       const ListQuery& query) {
  if (is_listed_alone(key, query) && !id.empty()) return {key, id + '\0'};
  return {first_key_after(key, query), ""};
}

class SqlUploads final : public Uploads {
 public:
  explicit SqlUploads(sql::Database& database) : database_(database) {}

  Result<> create(const Upload& upload, WallTime now) override {
    FC_TRY(validate(upload));
    return database_.write([&](sql::Session& session) -> Result<> {
      const sql::Rows& bucket = hold_bucket(session, upload.bucket);
      FC_TRY(session.flush());
      if (bucket.empty()) return no_such_bucket(upload.bucket);
      session.queue("INSERT INTO uploads VALUES ($1, $2, $3, $4, $5)", upload.id, upload.bucket,
                    upload.key, now, encode(upload));
      return ok();
    });
  }

  Result<Upload> find(const std::string& bucket, const std::string& key,
                      const std::string& id) override {
    FC_ASSIGN(const sql::Rows rows,
              database_.query("SELECT (SELECT body FROM uploads WHERE id = $3 AND bucket = $1"
                              " AND key = $2) FROM buckets WHERE name = $1",
                              bucket, key, id));
    if (rows.empty()) return no_such_bucket(bucket);
    if (rows.front().is_null(0)) return no_such_upload(id);
    return decode<Upload>(rows.front().bytes(0));
  }

  Result<> put_part(const std::string& id, const Part& part, const std::vector<Repair>& degraded,
                    WallTime now) override {
    return write_part(id, part, degraded, std::nullopt, now);
  }

  Result<> replace_part(const std::string& id, const Part& part, const Id& old,
                        WallTime now) override {
    return write_part(id, part, {}, old, now);
  }

  Result<std::vector<Part>> parts(const std::string& id, int after_number,
                                  std::size_t limit) override {
    return database_.read([&](sql::Session& session) -> Result<std::vector<Part>> {
      const sql::Rows& rows = session.queue(
          "SELECT parts.body, blobs.body FROM parts LEFT JOIN blobs ON id = blob"
          " WHERE upload = $1 AND number > $2 ORDER BY number LIMIT $3",
          id, after_number, sql::row_limit(limit));
      // Asked last: an upload that is still there had not lost its parts a moment before.
      const sql::Rows& upload = session.queue("SELECT 1 FROM uploads WHERE id = $1", id);
      FC_TRY(session.flush());
      if (upload.empty()) return no_such_upload(id);
      return convert_rows<Part>(rows, part_in);
    });
  }

  Result<Changed> assemble(const std::string& id, const Object& object, const Condition& condition,
                           const Occasion& occasion) override {
    FC_TRY(validate(object));
    return database_.write([&](sql::Session& session) -> Result<Changed> {
      KeyChange key(session, database_, object.bucket, object.key, occasion);
      const EndingUpload upload(session, id);
      VersionChange change = key.prepare({}, &object);
      FC_TRY(key.flush());
      if (!upload.is_for(object)) return no_such_upload(id);
      FC_TRY(key.check_bucket());
      if (!upload.has_parts_of(object)) {
        return fail(Code::kConflict, "a part was replaced while the upload was being completed");
      }
      change.references().drop(upload.parts);
      return key.add(change, object, condition);
    });
  }

  Result<> abort(const std::string& id, WallTime now) override {
    return database_.write([&](sql::Session& session) -> Result<> {
      const EndingUpload upload(session, id);
      FC_TRY(session.flush());
      if (upload.target.empty()) return no_such_upload(id);
      References references(session);
      references.drop(upload.parts);
      references.write(now);
      return ok();
    });
  }

  Result<Page<Upload>> list(const ListQuery& query) override {
    const std::int64_t batch = sql::row_limit(query.limit) + 1;
    return database_.read([&](sql::Session& session) -> Result<Page<Upload>> {
      const sql::Rows& bucket = look_for_bucket(session, query.bucket);
      PageBuilder<Upload> page(query);
      auto first = first_upload_after(query.after_key, query.after_upload_id, query);
      while (true) {
        const sql::Rows& rows = session.queue(
            "SELECT body FROM uploads WHERE bucket = $1 AND (key, id) >= ($2, $3) AND key <= $4"
            " ORDER BY key, id LIMIT $5",
            query.bucket, first.first, first.second, last_with_prefix(query.prefix), batch);
        FC_TRY(session.flush());
        if (bucket.empty()) return no_such_bucket(query.bucket);
        for (const sql::Row& row : rows) {
          FC_ASSIGN(Upload upload, decode<Upload>(row.bytes(0)));
          first = first_upload_after(upload.key, upload.id, query);
          page.add(std::move(upload));
        }
        if (page.full() || std::ssize(rows) < batch) return page.finish();
      }
    });
  }

  Result<std::vector<std::string>> idle_since(WallTime time, std::size_t limit) override {
    FC_ASSIGN(const sql::Rows rows,
              database_.query("SELECT id FROM uploads WHERE touched < $1 ORDER BY id LIMIT $2",
                              time, sql::row_limit(limit)));
    return convert_rows<std::string>(rows, [](const sql::Row& row) { return row.text(0); });
  }

 private:
  Result<> write_part(const std::string& id, const Part& part, const std::vector<Repair>& degraded,
                      const std::optional<Id>& old, WallTime now) {
    FC_TRY(validate(part));
    return database_.write([&](sql::Session& session) -> Result<> {
      // Each part has a subject of its own, so the parts of one upload commit side by side.
      const Tick tick(session, database_, subject_of(id, std::to_string(part.number)), now);
      const sql::Rows& upload =
          session.queue("SELECT 1 FROM uploads WHERE id = $1 FOR KEY SHARE", id);
      const sql::Rows& replaced = session.queue(
          "SELECT blob FROM parts WHERE upload = $1 AND number = $2", id, part.number);
      References references(session);
      references.add(part.blob);
      FC_TRY(tick.flush(session));
      if (upload.empty()) return no_such_upload(id);
      FC_TRY(references.check_fence(tick.fence()));

      if (old && (replaced.empty() || replaced.front().id(0) != *old))
        return fail(Code::kConflict, "the part was uploaded again meanwhile");
      if (!old)
        session.queue("UPDATE uploads SET touched = GREATEST(touched, $2) WHERE id = $1", id, now);
      session.queue(
          "INSERT INTO parts VALUES ($1, $2, $3, $4) ON CONFLICT (upload, number)"
          " DO UPDATE SET blob = $3, body = $4",
          id, part.number, part.blob.id, encode(part));
      references.drop(replaced);
      references.write(now);
      add_repairs(session, degraded);
      return ok();
    });
  }

  sql::Database& database_;
};

}  // namespace

std::unique_ptr<Uploads> make_uploads(sql::Database& database) {
  return std::make_unique<SqlUploads>(database);
}

}  // namespace farcache::catalog
