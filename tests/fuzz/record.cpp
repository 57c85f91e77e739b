// A record that decodes is encoded again to one that means the same.
#include "catalog/record.h"

#include "fuzz.h"

using namespace farcache::catalog;

void fuzz_one(std::string_view input) {
  Object object{.bucket = "bucket", .key = "key", .etag = "etag", .size = 9};
  object.attributes.headers["name"] = "value";
  object.parts.push_back({.blob = {.size = 9, .data_chunks = 2, .chunk_size = 4}});
  for (Record record : {record_of(object), record_of(Bucket{.name = "bucket"})}) {
    // The input is the damage, so that the fuzzer starts from a valid record.
    if (!input.empty()) record.body.resize(input.size());
    for (std::size_t i = 0; i < input.size(); ++i) record.body[i] ^= input[i];
    const auto decoded = decode_record(record);
    require(decoded || !input.empty());
    if (!decoded) continue;
    const Record again = std::visit([](const auto& value) { return record_of(value); }, *decoded);
    require(decode_record(again).value() == *decoded);
  }
}
