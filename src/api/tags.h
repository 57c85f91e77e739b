#pragma once

#include "api/limits.h"
#include "api/xml.h"
#include "catalog/model.h"
#include "sigv4/uri.h"

// The tags of objects, buckets and lifecycle filters.
namespace farcache::api {

Outcome<catalog::TextMap> checked_tags(const sigv4::Pairs& tags, std::size_t most = kMaxTags);
Outcome<std::pair<std::string, std::string>> tag_in(const XmlNode& tag);
// From a Tagging document.
Outcome<catalog::TextMap> tags_in(const XmlNode& tagging, std::size_t most = kMaxTags);
// As elements named Tag.
void write_tags(XmlWriter& xml, const catalog::TextMap& tags);

}  // namespace farcache::api
