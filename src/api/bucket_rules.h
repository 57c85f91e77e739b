#pragma once

#include <map>
#include <memory>

#include "api/access/bucket_access.h"
#include "api/xml.h"
#include "base/guarded.h"

namespace farcache::api {

inline constexpr const char* kCorsSetting = "cors";  // Holds the XML that GetBucketCors returns.
inline constexpr std::string_view kCorsRoot = "CORSConfiguration";

// The settings that a browser's requests consult, parsed.
struct BucketRules {
  catalog::Sequence sequence = 0;
  BucketAccess access;
  std::vector<XmlNode> cors;
};

// Parses each state of a bucket once. Thread-safe.
class ParsedRules {
 public:
  std::shared_ptr<const BucketRules> of(const catalog::Bucket& bucket);

 private:
  Guarded<std::map<std::string, std::shared_ptr<const BucketRules>>> by_bucket_;
};

}  // namespace farcache::api
