#include "catalog/record.h"

#include <openssl/sha.h>

#include "catalog/encoding.h"

namespace farcache::catalog {
namespace {

Id subject_for(const Object& object) {
  return subject_of(object.bucket, object.key, object.version.id());
}
Id subject_for(const Bucket& bucket) { return subject_of(bucket.name, ""); }

template <typename Model>
Result<std::variant<Object, Bucket>> decode_as(const Record& record) {
  FC_ASSIGN(Model value, decode<Model>(record.body));
  value.sequence = record.sequence;
  return std::variant<Object, Bucket>(std::move(value));
}

}  // namespace

Id subject_of(std::string_view bucket, std::string_view key) {
  const std::string path = std::string(bucket).append("/").append(key);
  std::array<unsigned char, SHA256_DIGEST_LENGTH> digest{};
  SHA256(reinterpret_cast<const unsigned char*>(path.data()), path.size(), digest.data());
  Id subject;
  std::copy_n(digest.begin(), subject.bytes.size(), subject.bytes.begin());
  return subject;
}

Id subject_of(std::string_view bucket, std::string_view key, const VersionId& version) {
  if (version == VersionId()) return subject_of(bucket, key);
  return subject_of(("/" + version.hex() + "/").append(bucket), key);
}

Record record_of(const Object& object) {
  return {subject_for(object), object.sequence, false, encode(object)};
}

Record record_of(const Bucket& bucket) {
  return {subject_for(bucket), bucket.sequence, false, encode(bucket)};
}

Result<std::variant<Object, Bucket>> decode_body(const Record& record) {
  return encodes_bucket(record.body) ? decode_as<Bucket>(record) : decode_as<Object>(record);
}

Result<std::optional<Object>> object_in(const std::optional<Record>& record) {
  if (!record || record->deleted) return std::nullopt;
  FC_ASSIGN(auto decoded, decode_body(*record));
  if (auto* const object = std::get_if<Object>(&decoded)) return std::move(*object);
  return std::nullopt;
}

Result<std::variant<Object, Bucket>> decode_record(const Record& record,
                                                   const Concealment& conceal) {
  FC_ASSIGN(auto value, decode_body(record));
  const Id plain = std::visit([](const auto& model) { return subject_for(model); }, value);
  if ((conceal ? conceal(plain) : plain) == record.subject) return value;
  return fail(Code::kCorrupt, "a record describes another key than the one it is filed under");
}

}  // namespace farcache::catalog
