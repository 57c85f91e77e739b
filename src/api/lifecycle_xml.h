#pragma once

#include "api/xml.h"
#include "catalog/model.h"

namespace farcache::api {

inline constexpr std::string_view kLifecycleRoot = "LifecycleConfiguration";

// It refuses whatever it does not know, since a filter that was passed over would delete too much.
// A rule's id is empty if it has none.
Outcome<std::vector<catalog::LifecycleRule>> read_lifecycle(const XmlNode& configuration,
                                                            const catalog::Moment& now);
std::string write_lifecycle(const std::vector<catalog::LifecycleRule>& rules);

}  // namespace farcache::api
