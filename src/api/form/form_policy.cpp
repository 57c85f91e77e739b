#include "api/form/form_policy.h"

#include <fmt/core.h>

#include "api/iso_date.h"
#include "api/json.h"
#include "base/base64.h"
#include "base/split.h"

namespace farcache::api {
namespace {

auto invalid_policy(std::string_view cause) {
  return refuse(S3Code::kInvalidPolicyDocument, "the policy " + std::string(cause));
}

auto against_policy(std::string_view cause) {
  return refuse(S3Code::kAccessDenied, "Invalid according to Policy: " + std::string(cause));
}

// S3's manual adds two escapes to JSON, and its examples end their lists with a comma.
std::string as_strict_json(std::string_view text) {
  std::string json;
  bool in_string = false;
  for (std::size_t i = 0; i < text.size(); ++i) {
    if (in_string && text[i] == '\\') {
      const std::string_view escape = text.substr(i++, 2);
      if (escape == R"(\$)") {
        json += '$';
      } else {
        json += escape == R"(\v)" ? R"(\u000b)" : escape;
      }
      continue;
    }
    if (text[i] == '"') in_string = !in_string;
    if (!in_string && (text[i] == ']' || text[i] == '}')) {
      const std::size_t last = json.find_last_not_of(" \t\r\n");
      if (last != std::string::npos && json[last] == ',') json.resize(last);
    }
    json += text[i];
  }
  return json;
}

std::optional<std::string> text_in(const nlohmann::json& value) {
  if (value.is_string()) return value.get<std::string>();
  if (value.is_number_integer()) return value.dump();
  return std::nullopt;
}

Outcome<> add_listed_condition(const nlohmann::json& condition, FormPolicy& policy) {
  std::vector<std::string> words;
  for (const nlohmann::json& value : condition) {
    if (auto word = text_in(value)) words.push_back(std::move(*word));
  }
  if (condition.size() != 3 || words.size() != 3)
    return invalid_policy("has a condition that is not a list of three texts or whole numbers");
  const std::string kind = to_lower(words[0]);
  if (kind == "content-length-range") {
    const auto least = parse_integer<std::uint64_t>(words[1]);
    const auto most = parse_integer<std::uint64_t>(words[2]);
    if (!least || !most || *least > *most)
      return invalid_policy("has a content-length-range that is no range of sizes");
    policy.min_size = std::max(policy.min_size, *least);
    policy.max_size = std::min(policy.max_size, *most);
    return accepted();
  }
  if (kind != "eq" && kind != "starts-with")
    return invalid_policy("has the unknown condition " + quote(words[0]));
  if (!words[1].starts_with('$'))
    return invalid_policy("lacks the $ before the field " + quote(words[1]));
  policy.conditions.push_back({to_lower(words[1].substr(1)), words[2], kind == "starts-with"});
  return accepted();
}

Outcome<> add_condition(const nlohmann::json& condition, FormPolicy& policy) {
  if (condition.is_array()) return add_listed_condition(condition, policy);
  if (!condition.is_object() || condition.empty())
    return invalid_policy("has a condition that names no field");
  for (const auto& item : condition.items()) {
    const auto value = text_in(item.value());
    if (!value) return invalid_policy("does not give a text for " + quote(item.key()));
    policy.conditions.push_back({to_lower(item.key()), *value});
  }
  return accepted();
}

bool is_met(const FormPolicy::Condition& condition, std::string_view value) {
  if (!condition.is_prefix) return value == condition.value;
  if (!value.starts_with(condition.value)) return false;
  // A browser goes by the last type of a list.
  return condition.field != "content-type" ||
         std::ranges::all_of(split_list(value), [&](std::string_view type) {
           return type.starts_with(condition.value);
         });
}

// A checksum can only make the upload fail.
bool needs_a_condition(std::string_view field) {
  return field != "policy" && field != "signature" && field != "x-amz-signature" &&
         field != "awsaccesskeyid" && !field.starts_with("x-ignore-") &&
         !field.starts_with("x-amz-checksum-");
}

}  // namespace

Outcome<FormPolicy> FormPolicy::parse(std::string_view encoded) {
  std::string compact(encoded);
  std::erase_if(compact, [](char c) { return c == '\r' || c == '\n'; });
  const std::optional<std::string> text = from_base64(compact);
  if (!text) return invalid_policy("is not in base64");
  FC_ASSIGN(const nlohmann::json json,
            parse_json_object(as_strict_json(*text), S3Code::kInvalidPolicyDocument));
  if (json.size() != 2 || !json.contains("expiration") || !json.contains("conditions") ||
      !json["conditions"].is_array())
    return invalid_policy(R"(must have an "expiration", a list of "conditions", and no more)");
  const auto expiration = parse_iso_date(text_in(json["expiration"]).value_or(""));
  if (!expiration) return invalid_policy("needs an expiration such as 2030-01-31T12:00:00Z");
  FormPolicy policy{.expiration = *expiration};
  for (const nlohmann::json& condition : json["conditions"])
    FC_TRY(add_condition(condition, policy));
  return policy;
}

Outcome<> FormPolicy::check(const sigv4::Pairs& fields, WallTime now) const {
  if (now > expiration) return against_policy("Policy expired");  // Clients look for these words.
  for (const Condition& condition : conditions) {
    if (is_met(condition, sigv4::find_value(fields, condition.field).value_or(""))) continue;
    return against_policy(fmt::format("the field {} must {} {}", quote(condition.field),
                                      condition.is_prefix ? "start with" : "be",
                                      quote(condition.value)));
  }
  for (const auto& [name, value] : fields) {
    if (needs_a_condition(name) && std::ranges::count(conditions, name, &Condition::field) == 0)
      return against_policy("no condition names the field " + quote(name));
  }
  return accepted();
}

}  // namespace farcache::api
