#pragma once

#include <stop_token>

#include "coding/chunk.h"
#include "store/streams.h"
#include "store/writing/writing.h"

namespace farcache::store {

// Told of each stripe once it is stored, in order, with its data chunks and its locations.
using StripeListener = std::function<void(const coding::StripeIdentity&, std::span<const Bytes>,
                                          std::span<const BackendId>)>;

// Cuts what is appended into stripes, and codes and stores a few of them at a time. `listener` may
// be empty.
std::unique_ptr<BlobWriter> make_blob_writer(Writing& writing,
                                             std::optional<std::uint64_t> expected_size,
                                             std::stop_token client, StripeListener listener);

}  // namespace farcache::store
