#pragma once

#include "base/runtime.h"
#include "store/streams.h"

namespace farcache::store {

// As ObjectReader::next().
using NextBytes = std::function<Task<Result<std::vector<Bytes>>>()>;

// Stores the bytes of `part` again, in the present code and encryption. Fails with kCorrupt if they
// are not those of its ETag: a provider can forge plain chunks, and the copy would vouch for them.
Task<Result<StagedBlob>> transcribe(Runtime& runtime, const catalog::Part& part, NextBytes next,
                                    BlobWriter& writer);

}  // namespace farcache::store
