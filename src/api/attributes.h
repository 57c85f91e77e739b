#pragma once

#include "api/body/checksum.h"
#include "api/call.h"
#include "api/tags.h"

// What is kept with an object besides its bytes.
namespace farcache::api {

// The headers of HTTP's own that are stored, and that a GET's response- parameters override.
inline constexpr auto kContentHeaders =
    std::to_array<std::string_view>({"cache-control", "content-disposition", "content-encoding",
                                     "content-language", "content-type", "expires"});

// Kept among the headers, under a name that none can have: the upload that made the object.
inline constexpr const char* kUploadIdEntry = ":upload";

// The request's content headers and user metadata.
Outcome<catalog::TextMap> headers_to_store(const Call& call);

// From x-amz-tagging.
Outcome<catalog::TextMap> tags_to_store(const Call& call);

// The headers and the tags.
Outcome<catalog::Attributes> attributes_to_store(const Call& call);

Checksum checksum_of(const catalog::Attributes& attributes);
void set_checksum(catalog::Attributes& attributes, const Checksum& checksum, std::string_view type);

// These add nothing for no checksum, and no type if that is empty.
void add_checksum(Call& call, const Checksum& checksum, std::string_view type = "");
void add_checksum(XmlWriter& xml, const Checksum& checksum, std::string_view type = "");

}  // namespace farcache::api
