#include "api/access/bucket_policy.h"

#include <set>

#include <fmt/core.h>

#include "api/json.h"
#include "base/split.h"

namespace farcache::api {
namespace {

using Json = nlohmann::json;
using Texts = std::vector<std::string>;

constexpr auto kActions =
    std::to_array<std::string_view>({"s3:GetObject", "s3:GetObjectVersion", "s3:ListBucket",
                                     "s3:ListBucketVersions", "s3:GetBucketLocation"});

auto malformed_policy(std::string message) {
  return refuse(S3Code::kMalformedPolicy, std::move(message));
}

auto not_enforced(std::string_view what) {
  return refuse(S3Code::kNotImplemented,
                fmt::format("farcache enforces only policies that let everyone get or list, so it "
                            "refuses one with {}",
                            what));
}

Outcome<> check_elements(const Json& object, std::initializer_list<std::string_view> known) {
  for (const auto& item : object.items()) {
    const std::string& name = item.key();
    if (std::ranges::count(known, name) > 0) continue;
    if (name == "NotPrincipal" || name == "NotAction" || name == "NotResource")
      return not_enforced(name);
    return malformed_policy("a policy has no element " + quote(name) + " in that place");
  }
  return accepted();
}

// One text, or a list of some.
Outcome<Texts> texts_of(const Json& object, const std::string& name) {
  const Json value = object.value(name, Json());
  if (value.is_string()) return Texts{value.get<std::string>()};
  if (value.is_array() && !value.empty() && std::ranges::all_of(value, &Json::is_string))
    return value.get<Texts>();
  return malformed_policy(quote(name) + " must be given, as a text or a list of texts");
}

Outcome<> check_allows_everyone(const Json& statement) {
  const Json effect = statement.value("Effect", Json());
  if (effect == "Deny") return not_enforced("the effect Deny");
  if (effect != "Allow") return malformed_policy("a statement's Effect is Allow or Deny");
  const Json principal = statement.value("Principal", Json());
  if (principal.is_null()) return malformed_policy("a statement needs a Principal");
  const Json aws =
      principal.is_object() && principal.size() == 1 ? principal.value("AWS", Json()) : Json();
  if (principal == "*" || aws == "*" || aws == Json::array({"*"})) return accepted();
  return not_enforced(R"(a Principal other than "*")");
}

Outcome<Right> right_named(const std::string& action) {
  const auto* const found = std::ranges::find(kActions, to_lower(action), to_lower);
  if (found == kActions.end()) return not_enforced("the action " + quote(action));
  return static_cast<Right>(found - kActions.begin());
}

Outcome<> check_pattern(std::string_view pattern, bool literal) {
  if (pattern.find("${") != std::string_view::npos)
    return not_enforced("a variable, as in " + quote(pattern));
  if (!literal && pattern.find('?') != std::string_view::npos)
    return not_enforced("the wildcard ?, as in " + quote(pattern));
  return accepted();
}

struct Resources {
  bool bucket = false;
  Texts keys;
};

Outcome<Resources> resources_of(const Json& statement, std::string_view bucket) {
  const std::string own = fmt::format("arn:aws:s3:::{}", bucket);
  FC_ASSIGN(const Texts names, texts_of(statement, "Resource"));
  Resources resources;
  for (const std::string& name : names) {
    if (name == own) {
      resources.bucket = true;
    } else if (name.starts_with(own + '/') && name.size() > own.size() + 1) {
      FC_TRY(check_pattern(resources.keys.emplace_back(name.substr(own.size() + 1)), false));
    } else {
      return malformed_policy(
          fmt::format("a Resource is {0} or {0}/KEYS, unlike {1}", own, quote(name)));
    }
  }
  return resources;
}

struct Prefixes {
  Texts patterns{"*"};
  bool literal = false;
};

Outcome<Prefixes> prefixes_of(const Json& condition) {
  if (!condition.is_object()) return malformed_policy("a Condition is an object");
  if (condition.size() != 1) return not_enforced("other than one operator in a Condition");
  const std::string& comparison = condition.begin().key();
  const Json& keys = condition.front();
  if (comparison != "StringEquals" && comparison != "StringLike")
    return not_enforced("the condition " + quote(comparison));
  if (!keys.is_object() || keys.size() != 1 || to_lower(keys.begin().key()) != "s3:prefix")
    return not_enforced("a condition on anything but s3:prefix");
  Prefixes prefixes{.literal = comparison == "StringEquals"};
  FC_ASSIGN(prefixes.patterns, texts_of(keys, keys.begin().key()));
  for (const std::string& pattern : prefixes.patterns)
    FC_TRY(check_pattern(pattern, prefixes.literal));
  return prefixes;
}

Outcome<> add_statement(const Json& statement, std::string_view bucket,
                        std::vector<Grant>& grants) {
  if (!statement.is_object()) return malformed_policy("a statement is an object");
  FC_TRY(
      check_elements(statement, {"Sid", "Effect", "Principal", "Action", "Resource", "Condition"}));
  FC_TRY(check_allows_everyone(statement));
  FC_ASSIGN(const Texts actions, texts_of(statement, "Action"));
  std::set<Right> rights;
  for (const std::string& action : actions) {
    FC_ASSIGN(const Right right, right_named(action));
    rights.insert(right);
  }
  FC_ASSIGN(const Resources resources, resources_of(statement, bucket));
  const Json condition = statement.value("Condition", Json::object());
  const bool conditional = condition != Json::object();
  Prefixes prefixes;
  if (conditional) {
    FC_ASSIGN(prefixes, prefixes_of(condition));
  }

  for (const Right right : rights) {
    const bool on_objects = right == Right::kGetObject || right == Right::kGetObjectVersion;
    if (on_objects ? resources.keys.empty() : !resources.bucket)
      return malformed_policy(
          fmt::format("{} applies to no Resource of its statement", name_of(right)));
    if (conditional && (on_objects || right == Right::kGetLocation))
      return not_enforced(fmt::format("a Condition on {}", name_of(right)));
    for (const std::string& pattern : on_objects ? resources.keys : prefixes.patterns)
      grants.push_back({right, pattern, prefixes.literal});
  }
  return accepted();
}

}  // namespace

std::string_view name_of(Right right) { return kActions.at(static_cast<std::size_t>(right)); }

bool Grant::covers(std::string_view text) const {
  return literal ? text == pattern : matches_stars(pattern, text);
}

Outcome<std::vector<Grant>> parse_bucket_policy(std::string_view text, std::string_view bucket) {
  FC_ASSIGN(const Json policy, parse_json_object(text, S3Code::kMalformedPolicy));
  FC_TRY(check_elements(policy, {"Version", "Id", "Statement"}));
  const Json version = policy.value("Version", Json("2008-10-17"));
  if (version != "2012-10-17" && version != "2008-10-17")
    return malformed_policy("a policy's Version is 2012-10-17 or 2008-10-17");
  Json statements = policy.value("Statement", Json::array());
  if (!statements.is_array()) statements = Json::array({statements});
  if (statements.empty()) return malformed_policy("a policy needs a Statement");
  std::vector<Grant> grants;
  for (const Json& statement : statements) FC_TRY(add_statement(statement, bucket, grants));
  return grants;
}

}  // namespace farcache::api
