#include "catalog/tables/bucket_reading.h"

#include "catalog/encoding.h"

namespace farcache::catalog {
namespace {

constexpr std::size_t kMostBucketsKept = 1000;

}  // namespace

BucketReading::BucketReading(sql::Database& database, const std::string& name)
    : database_(database), known_(database.buckets_read.with([&](const auto& buckets) {
        const auto found = buckets.find(name);
        return found == buckets.end() ? nullptr : found->second;
      })) {}

Result<std::shared_ptr<const Bucket>> BucketReading::take(const sql::Row& row,
                                                          std::size_t body_column) const {
  if (row.is_null(body_column)) return known_;
  FC_ASSIGN(Bucket bucket, decode<Bucket>(row.bytes(body_column)));
  bucket.sequence = row.integer(body_column - 1);
  auto read = std::make_shared<const Bucket>(std::move(bucket));
  database_.buckets_read.with([&](auto& buckets) {
    if (buckets.size() >= kMostBucketsKept) buckets.clear();
    buckets[read->name] = read;
  });
  return read;
}

}  // namespace farcache::catalog
