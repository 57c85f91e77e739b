#include "catalog/encoding.h"
#include "catalog/tables/tables.h"

namespace farcache::catalog {
namespace {

// Short transactions, so that maintenance never holds up writers for long.
constexpr std::size_t kBlobsAtOnce = 2000;
constexpr std::int64_t kSlotsPerFence = 256;

Result<StoredBlob> stored_blob_in(const sql::Row& row) {
  StoredBlob stored;
  FC_ASSIGN(stored.blob, decode<Blob>(row.bytes(0)));
  if (!row.is_null(1)) stored.released = from_unix_us(row.integer(1));
  stored.condemned = row.integer(2) < 0;
  return stored;
}

auto no_such_blob(const Id& id) { return fail(Code::kNotFound, "there is no blob " + id.hex()); }

class SqlBlobs final : public Blobs {
 public:
  explicit SqlBlobs(sql::Database& database) : database_(database) {}

  Result<StoredBlob> find(const Id& id) override {
    FC_ASSIGN(const sql::Rows rows,
              database_.query("SELECT body, released, refs FROM blobs WHERE id = $1", id));
    if (rows.empty()) return no_such_blob(id);
    return stored_blob_in(rows.front());
  }

  Result<std::vector<StoredBlob>> scan(const Id& after, std::size_t limit) override {
    FC_ASSIGN(
        const sql::Rows rows,
        database_.query("SELECT body, released, refs FROM blobs WHERE id > $1 ORDER BY id LIMIT $2",
                        after, sql::row_limit(limit)));
    return convert_rows<StoredBlob>(rows, stored_blob_in);
  }

  Result<> relocate(const StripeId& first, const std::vector<BackendId>& locations) override {
    return database_.write([&](sql::Session& session) -> Result<> {
      const sql::Rows& rows =
          session.queue("SELECT body FROM blobs WHERE id = $1 FOR NO KEY UPDATE", first.blob);
      FC_TRY(session.flush());
      if (rows.empty()) return no_such_blob(first.blob);
      FC_ASSIGN(Blob blob, decode<Blob>(rows.front().bytes(0)));
      const std::size_t start = std::size_t{first.stripe} * blob.width();
      if (locations.size() % blob.width() != 0 ||
          start + locations.size() > blob.locations.size()) {
        return fail(Code::kInvalid, "the locations are not those of whole stripes of the blob");
      }
      std::ranges::copy(locations, blob.locations.data() + start);
      session.queue("UPDATE blobs SET body = $2, moves = moves + 1 WHERE id = $1", first.blob,
                    encode(blob));
      return ok();
    });
  }

  Result<std::uint64_t> condemn_released(WallTime time) override {
    const auto condemn_some = [&](sql::Session& session) -> Result<std::size_t> {
      // A locked blob is being given a new reference.
      const sql::Rows& condemned = session.queue(
          "UPDATE blobs SET refs = -1 WHERE id IN (SELECT id FROM blobs WHERE released < $1"
          " AND refs = 0 LIMIT $2 FOR UPDATE SKIP LOCKED) RETURNING 1",
          time, kBlobsAtOnce);
      FC_TRY(session.flush());
      return condemned.size();
    };
    for (std::uint64_t total = 0;;) {
      FC_ASSIGN(const std::size_t condemned, database_.write(condemn_some));
      total += condemned;
      if (condemned < kBlobsAtOnce) return total;
    }
  }

  Result<> forget(const std::vector<Id>& ids) override {
    return database_.write([&](sql::Session& session) {
      for (const Id& id : ids) session.queue("DELETE FROM blobs WHERE id = $1 AND refs < 0", id);
      return ok();
    });
  }

  // Updating a slot waits for the change that holds it, and every later change reads the new fence.
  Result<> raise_fence(WallTime time) override {
    for (std::int64_t slot = 0; slot < database_.clock_slots(); slot += kSlotsPerFence) {
      FC_TRY(database_.execute(
          "UPDATE slots SET fence = GREATEST(fence, $1) WHERE slot >= $2 AND slot < $3", time, slot,
          slot + kSlotsPerFence));
    }
    return ok();
  }

 private:
  sql::Database& database_;
};

}  // namespace

std::unique_ptr<Blobs> make_blobs(sql::Database& database) {
  return std::make_unique<SqlBlobs>(database);
}

}  // namespace farcache::catalog
