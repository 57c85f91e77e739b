#include "catalog/encoding.h"

#include <algorithm>
#include <span>

#include <fmt/core.h>

#include "base/units.h"
#include "catalog/rule_encoding.h"
#include "catalog/wire.h"

namespace farcache::catalog {
namespace {

// A value has the first version that can hold it.
constexpr std::uint64_t kFirstVersion = 1;
constexpr std::uint64_t kWithRows = 2;      // It adds a blob's rows and encryption.
constexpr std::uint64_t kWithVersions = 3;  // It adds versions, locks and lifecycle rules.
constexpr std::uint64_t kWithAcl = 4;       // It adds that an object or upload is public.
constexpr std::uint64_t kEncodingVersion = kWithAcl;
constexpr int kMostRows = 64;
constexpr std::uint64_t kRowAlignment = 16 * kKiB;  // A row begins with a block of its chunks.
constexpr int kMaxWidth = 64;                       // Repair::suspect has a bit for each chunk.
constexpr std::uint64_t kMaxChunkBytes = 64 * kMiB;
// Bounds what a damaged body can make us allocate. 5 TiB at the default coding has 8 million.
constexpr std::uint64_t kMaxChunksPerObject = std::uint64_t{1} << 26;

template <typename Model>
constexpr char kTag = 0;
template <>
constexpr char kTag<Object> = 'o';
template <>
constexpr char kTag<Bucket> = 'b';
template <>
constexpr char kTag<Upload> = 'u';
template <>
constexpr char kTag<Part> = 'p';
template <>
constexpr char kTag<Blob> = 'l';

struct ValueWriter : WireWriter {
  std::uint64_t version = kFirstVersion;
};
struct ValueReader : WireReader {
  using WireReader::WireReader;
  std::uint64_t version = number();
};

std::uint64_t version_for(const Blob& blob) {
  return blob.rows != 1 || blob.encrypted ? kWithRows : kFirstVersion;
}
std::uint64_t version_for(const Part& part) { return version_for(part.blob); }
std::uint64_t version_for(const Object& object) {
  if (object.attributes.is_public) return kWithAcl;
  if (object.version != Version() || object.protection.is_set()) return kWithVersions;
  std::uint64_t version = kFirstVersion;
  for (const Part& part : object.parts) version = std::max(version, version_for(part));
  return version;
}
std::uint64_t version_for(const Bucket& bucket) {
  return bucket.governs_objects() ? kWithVersions : kFirstVersion;
}
std::uint64_t version_for(const Upload& upload) {
  if (upload.attributes.is_public) return kWithAcl;
  return upload.protection.is_set() ? kWithVersions : kFirstVersion;
}

std::size_t chunks_of(const Blob& blob) { return std::size_t{blob.stripes()} * blob.width(); }

Result<> check_shape(const Blob& blob) {
  const bool in_bounds =
      blob.data_chunks >= 0 && blob.data_chunks <= kMaxWidth && blob.parity_chunks >= 0 &&
      blob.parity_chunks <= kMaxWidth - blob.data_chunks && blob.chunk_size <= kMaxChunkBytes;
  const bool rows_fit = blob.rows == 1 || (blob.rows > 1 && blob.rows <= kMostRows &&
                                           blob.chunk_size % (blob.rows * kRowAlignment) == 0);
  if (!in_bounds || !rows_fit || (blob.size > 0 && blob.full_stripe_size() == 0)) {
    return fail(Code::kInvalid, "a blob's coding is out of bounds");
  }
  if (blob.size > 0 && blob.size / blob.full_stripe_size() > kMaxChunksPerObject) {
    return fail(Code::kInvalid, "a blob has too many stripes");
  }
  return ok();
}

Result<> check_shapes(std::span<const Part> parts) {
  std::uint64_t chunks = 0;
  for (const Part& part : parts) {
    if (part.number < 0) return fail(Code::kInvalid, "a part's number is negative");
    FC_TRY(check_shape(part.blob));
    chunks += chunks_of(part.blob);
  }
  if (chunks <= kMaxChunksPerObject) return ok();
  return fail(Code::kInvalid, fmt::format("an object has over {} chunks", kMaxChunksPerObject));
}

Result<> check_parts(std::span<const Part> parts) {
  FC_TRY(check_shapes(parts));
  for (const Part& part : parts) {
    if (part.blob.locations.size() != chunks_of(part.blob)) {
      return fail(Code::kInvalid, "a blob does not have one location for each chunk");
    }
  }
  return ok();
}

Result<> check_bucket_name(const std::string& name) {
  if (!name.empty() && name.size() <= 255 && name.find('/') == std::string::npos) return ok();
  return fail(Code::kInvalid, "a bucket's name is 1 to 255 bytes without a slash");
}

Result<> check_key(const std::string& key) {
  if (!key.empty() && key.size() <= kMaxKeyBytes) return ok();
  return fail(Code::kInvalid, fmt::format("a key is 1 to {} bytes", kMaxKeyBytes));
}

void write(ValueWriter& out, const Attributes& attributes) {
  out.map(attributes.headers);
  out.map(attributes.tags);
  out.text(attributes.checksum_algorithm);
  out.text(attributes.checksum_type);
  out.text(attributes.checksum);
  if (out.version >= kWithAcl) out.number(attributes.is_public ? 1 : 0);
}

void read(ValueReader& in, Attributes& attributes) {
  attributes = {in.map(), in.map(), in.text(), in.text(), in.text()};
  if (in.version >= kWithAcl) attributes.is_public = in.number<bool>();
}

void write_shape(ValueWriter& out, const Blob& blob) {
  out.id(blob.id);
  out.number(blob.size);
  out.number(blob.data_chunks);
  out.number(blob.parity_chunks);
  out.number(blob.chunk_size);
  if (out.version == kFirstVersion) return;
  out.number(blob.rows);
  out.number(blob.encrypted ? 1 : 0);
}

Blob read_shape(ValueReader& in) {
  Blob blob{in.id(), in.number(), in.number<int>(), in.number<int>(), in.number<std::uint32_t>()};
  if (in.version == kFirstVersion) return blob;
  blob.rows = in.number<int>();
  blob.encrypted = in.number<bool>();
  return blob;
}

void write(ValueWriter& out, const Blob& blob) {
  write_shape(out, blob);
  out.number(blob.locations.size());
  for (const BackendId location : blob.locations) out.number(location);
}

void read(ValueReader& in, Blob& blob) {
  blob = read_shape(in);
  blob.locations.resize(in.count());
  for (BackendId& location : blob.locations) location = in.number<BackendId>();
  if (!check_shape(blob) || blob.locations.size() != chunks_of(blob)) in.reject();
}

void write(ValueWriter& out, const Part& part) {
  out.number(part.number);
  write_shape(out, part.blob);
  out.text(part.etag);
  out.text(part.checksum);
  out.time(part.modified);
}

void read_parts(ValueReader& in, std::span<Part> parts) {
  for (Part& part : parts) {
    part = {in.number<int>(), read_shape(in), in.text(), in.text(), in.time()};
  }
  if (!check_shapes(parts)) in.reject();
  if (in.faulty()) return;
  for (Part& part : parts) part.blob.locations.assign(chunks_of(part.blob), kNowhere);
}

void read(ValueReader& in, Part& part) { read_parts(in, {&part, 1}); }

void write(ValueWriter& out, const Object& object) {
  out.text(object.bucket);
  out.text(object.key);
  out.time(object.modified);
  out.text(object.etag);
  out.number(object.size);
  out.number(object.multipart ? 1 : 0);
  write(out, object.attributes);
  out.number(object.parts.size());
  for (const Part& part : object.parts) write(out, part);
  if (out.version < kWithVersions) return;
  out.id(object.version.rank);
  out.number(object.version.named ? 1 : 0);
  out.number(object.version.is_marker ? 1 : 0);
  write_protection(out, object.protection);
}

void read(ValueReader& in, Object& object) {
  object = {.bucket = in.text(),
            .key = in.text(),
            .modified = in.time(),
            .etag = in.text(),
            .size = in.number(),
            .multipart = in.number<bool>()};
  read(in, object.attributes);
  const std::size_t parts = in.count();
  if (parts > kMaxParts) return in.reject();
  object.parts.resize(parts);
  read_parts(in, object.parts);
  if (in.version >= kWithVersions) {
    object.version = {in.id(), in.number<bool>(), in.number<bool>()};
    object.protection = read_protection(in);
  }
  if (!validate(object)) in.reject();
}

void write(ValueWriter& out, const Bucket& bucket) {
  out.text(bucket.name);
  out.time(bucket.created);
  out.map(bucket.settings);
  if (out.version >= kWithVersions) write_rules(out, bucket);
}

void read(ValueReader& in, Bucket& bucket) {
  bucket = {.name = in.text(), .created = in.time(), .settings = in.map()};
  if (in.version >= kWithVersions) read_rules(in, bucket);
  if (!validate(bucket)) in.reject();
}

void write(ValueWriter& out, const Upload& upload) {
  out.text(upload.id);
  out.text(upload.bucket);
  out.text(upload.key);
  out.time(upload.initiated);
  write(out, upload.attributes);
  if (out.version >= kWithVersions) write_protection(out, upload.protection);
}

void read(ValueReader& in, Upload& upload) {
  upload = {in.text(), in.text(), in.text(), in.time()};
  read(in, upload.attributes);
  if (in.version >= kWithVersions) upload.protection = read_protection(in);
}

template <typename Model>
std::string encode_tagged(const Model& value) {
  ValueWriter out;
  out.version = version_for(value);
  out.number(out.version);
  out.number(kTag<Model>);
  write(out, value);
  return out.finish();
}

}  // namespace

std::string encode(const Object& object) { return encode_tagged(object); }
std::string encode(const Bucket& bucket) { return encode_tagged(bucket); }
std::string encode(const Upload& upload) { return encode_tagged(upload); }
std::string encode(const Part& part) { return encode_tagged(part); }
std::string encode(const Blob& blob) { return encode_tagged(blob); }

template <typename Model>
Result<Model> decode(std::string_view bytes) {
  ValueReader in(bytes);
  const std::uint64_t version = in.version;
  if (version > kEncodingVersion) {
    return fail(Code::kUnsupported,
                fmt::format("a record has encoding version {}, and this farcache reads up to {}",
                            version, kEncodingVersion));
  }
  if (version == 0 || in.number<char>() != kTag<Model>) in.reject();
  Model value;
  read(in, value);
  if (!in.read_exactly()) return fail(Code::kCorrupt, "a catalog record is damaged");
  return value;
}

template Result<Object> decode(std::string_view);
template Result<Bucket> decode(std::string_view);
template Result<Upload> decode(std::string_view);
template Result<Part> decode(std::string_view);
template Result<Blob> decode(std::string_view);

bool encodes_bucket(std::string_view bytes) { return bytes.size() > 1 && bytes[1] == kTag<Bucket>; }

Result<> validate(const Object& object) {
  FC_TRY(check_bucket_name(object.bucket));
  FC_TRY(check_key(object.key));
  if (object.version.named && object.version.rank == Id())
    return fail(Code::kInvalid, "a version has no id");
  if (object.parts.empty() != object.version.is_marker ||
      object.parts.size() > (object.multipart ? kMaxParts : 1)) {
    return fail(Code::kInvalid, "an object has the wrong number of parts");
  }
  FC_TRY(check_parts(object.parts));
  std::uint64_t size = 0;
  for (const Part& part : object.parts) size += part.blob.size;
  if (size != object.size) return fail(Code::kInvalid, "an object's size is not that of its parts");
  return ok();
}

Result<> validate(const Bucket& bucket) {
  FC_TRY(check_bucket_name(bucket.name));
  if (bucket.has_locks && bucket.versioning != Versioning::kEnabled)
    return fail(Code::kBucketState, "object lock needs the bucket's versioning to be enabled");
  if (!bucket.has_locks && bucket.default_retention != DefaultRetention())
    return fail(Code::kBucketState, "a default retention needs object lock");
  return ok();
}

Result<> validate(const Upload& upload) { return check_key(upload.key); }

Result<> validate(const Part& part) { return check_parts({&part, 1}); }

}  // namespace farcache::catalog
