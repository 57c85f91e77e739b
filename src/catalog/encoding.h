#pragma once

#include <string>
#include <string_view>

#include "base/result.h"
#include "catalog/model.h"

// The bytes of record bodies and of stored rows. Only a Blob's own encoding has its locations:
// inside an Object or a Part they are left out, and decode as kNowhere. Sequences are left out too.
namespace farcache::catalog {

std::string encode(const Object& object);
std::string encode(const Bucket& bucket);
std::string encode(const Upload& upload);
std::string encode(const Part& part);
std::string encode(const Blob& blob);

// Fails with kCorrupt, or kUnsupported for a newer encoding.
template <typename Model>
Result<Model> decode(std::string_view bytes);

bool encodes_bucket(std::string_view bytes);

// kInvalid for a value that would not decode, so that none is ever stored.
Result<> validate(const Object& object);
Result<> validate(const Bucket& bucket);
Result<> validate(const Upload& upload);
Result<> validate(const Part& part);

}  // namespace farcache::catalog
