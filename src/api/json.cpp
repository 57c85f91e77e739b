#include "api/json.h"

#include <set>

#include <fmt/core.h>

#include "api/limits.h"
#include "base/text.h"

namespace farcache::api {

Outcome<nlohmann::json> parse_json_object(std::string_view text, S3Code code) {
  using Event = nlohmann::json::parse_event_t;
  std::vector<std::set<std::string>> names;  // Of the open objects, by depth.
  std::string fault;
  const auto watch = [&](int depth, Event event, const nlohmann::json& value) {
    if (depth > kMaxJsonDepth) fault = fmt::format("is nested more than {} deep", kMaxJsonDepth);
    if (!fault.empty()) return false;
    if (event == Event::object_start) {
      names.resize(depth);
      names.emplace_back();
    }
    if (event == Event::key && !names.at(depth - 1).insert(value.get<std::string>()).second)
      fault = "has " + quote(value.get<std::string>()) + " twice";
    return true;
  };
  // The library would take a NUL for the end.
  if (text.find('\0') != std::string_view::npos) return refuse(code, "the policy holds a NUL");
  nlohmann::json parsed = nlohmann::json::parse(text, watch, false);
  if (!fault.empty()) return refuse(code, "the policy " + fault);
  if (!parsed.is_object()) return refuse(code, "the policy is not a valid JSON object in UTF-8");
  return parsed;
}

}  // namespace farcache::api
