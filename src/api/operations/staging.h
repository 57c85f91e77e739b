#pragma once

#include "api/body/receive.h"

namespace farcache::api {

// Bytes that are on the backends and await their commit.
struct StagedPart {
  catalog::Part part;
  Checksum checksum;
  std::vector<catalog::Repair> degraded;
  std::unique_ptr<store::BlobWriter> writer;  // Holds the collector off.
};

// Makes durable what `writer` was given, as part `number`.
Task<Outcome<StagedPart>> stage_part(Call& call, std::unique_ptr<store::BlobWriter> writer,
                                     const Summary& summary, int number);

// Stores the body as the call's key, and adds the response's headers. It gives the ETag.
Task<Outcome<std::string>> store_upload(Call& call, const Declaration& declared);

}  // namespace farcache::api
