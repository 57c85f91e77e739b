#include <fmt/format.h>

#include "api/body/receive.h"
#include "api/limits.h"
#include "api/names.h"
#include "api/operations/operations.h"
#include "base/split.h"

namespace farcache::api {
namespace {

std::vector<std::string_view> values_of(const XmlNode& rule, std::string_view name) {
  std::vector<std::string_view> values;
  for (const XmlNode& child : rule.children) {
    if (child.name == name) values.emplace_back(child.text);
  }
  return values;
}

Outcome<> check_cors_field(std::string_view name, std::string_view value) {
  bool valid = name == "ID" || name == "ExposeHeader";
  if (name == "AllowedMethod") {
    valid =
        value == "GET" || value == "HEAD" || value == "PUT" || value == "POST" || value == "DELETE";
  } else if (name == "AllowedOrigin" || name == "AllowedHeader") {
    valid = std::ranges::count(value, '*') <= 1;
  } else if (name == "MaxAgeSeconds") {
    valid = parse_integer<std::uint32_t>(value).has_value();
  }
  if (valid) return accepted();
  return refuse(S3Code::kInvalidRequest,
                fmt::format("a CORS rule cannot have the {} {}", quote(name), quote(value)));
}

Outcome<std::string> checked_cors(const XmlNode& configuration) {
  if (configuration.children.empty() || configuration.children.size() > kMaxCorsRules) {
    return refuse(S3Code::kMalformedXML, fmt::format("give 1 to {} CORS rules", kMaxCorsRules));
  }
  XmlWriter xml(kCorsRoot);
  for (const XmlNode& rule : configuration.children) {
    if (rule.name != "CORSRule" || !rule.text_of("AllowedMethod") ||
        !rule.text_of("AllowedOrigin")) {
      return refuse(S3Code::kMalformedXML,
                    "a CORSRule needs an AllowedMethod and an AllowedOrigin");
    }
    xml.open(rule.name);
    for (const XmlNode& field : rule.children) {
      FC_TRY(check_cors_field(field.name, trim(field.text)));
      xml.text(field.name, trim(field.text));
    }
    xml.close();
  }
  return xml.finish();
}

// In any case.
bool allows(const XmlNode& rule, std::string_view field, std::string_view value) {
  const std::string text = to_lower(value);
  return std::ranges::any_of(values_of(rule, field), [&text](std::string_view listed) {
    return matches_stars(to_lower(listed), text);
  });
}

sigv4::Pairs cors_headers_of(const XmlNode& rule, std::string_view origin,
                             const std::vector<std::string_view>& asked_headers) {
  sigv4::Pairs headers;
  const auto add_list = [&headers](const char* name, const std::vector<std::string_view>& values) {
    if (!values.empty()) headers.emplace_back(name, fmt::format("{}", fmt::join(values, ", ")));
  };
  const bool for_anyone = std::ranges::count(values_of(rule, "AllowedOrigin"), "*") > 0;
  headers.emplace_back("Access-Control-Allow-Origin", for_anyone ? "*" : origin);
  if (!for_anyone) headers.emplace_back("Access-Control-Allow-Credentials", "true");
  add_list("Access-Control-Allow-Methods", values_of(rule, "AllowedMethod"));
  add_list("Access-Control-Allow-Headers", asked_headers);
  add_list("Access-Control-Expose-Headers", values_of(rule, "ExposeHeader"));
  add_list("Access-Control-Max-Age", values_of(rule, "MaxAgeSeconds"));
  return headers;
}

// Adds the headers of the first rule that allows the request, and says whether one did.
Task<Outcome<bool>> apply_cors(Call& call, std::string_view origin, std::string_view method) {
  constexpr std::size_t kMaxAskedHeaders = 100;
  const auto asked = split_list(call.request.header("access-control-request-headers").value_or(""));
  if (!is_bucket_name(call.bucket)) co_return false;
  FC_CO_TRY(co_await call.load_rules());
  const std::vector<XmlNode>& rules = call.rules->cors;

  const auto rule = std::ranges::find_if(rules, [&](const XmlNode& candidate) {
    return asked.size() <= kMaxAskedHeaders && allows(candidate, "AllowedOrigin", origin) &&
           allows(candidate, "AllowedMethod", method) &&
           std::ranges::all_of(asked, [&candidate](std::string_view name) {
             return allows(candidate, "AllowedHeader", name);
           });
  });
  const bool allowed = rule != rules.end();
  if (allowed) call.lasting_headers = cors_headers_of(*rule, origin, asked);
  add_vary_header(call);
  co_return allowed;
}

}  // namespace

Task<Outcome<>> get_bucket_cors(Call& call) {
  FC_CO_ASSIGN(const catalog::Bucket bucket, co_await call.find_bucket());
  const auto setting = setting_of(bucket, kCorsSetting);
  if (!setting) {
    co_return refuse(S3Code::kNoSuchCORSConfiguration, "the bucket has no CORS rules");
  }
  co_return co_await call.reply_xml(std::string(*setting), 200);
}

Task<Outcome<>> put_bucket_cors(Call& call) {
  const XmlRules rules{.root = kCorsRoot, .max_size = kMaxSettingsXmlSize};
  FC_CO_ASSIGN(const XmlBody body, co_await receive_xml(call, rules));
  FC_CO_ASSIGN(const std::string xml, checked_cors(body.root));
  FC_CO_TRY(co_await call.store.configure_bucket(call.bucket, kCorsSetting, xml));
  co_return co_await call.reply(200);
}

Task<Outcome<>> delete_bucket_cors(Call& call) { return remove_setting(call, kCorsSetting); }

Task<Outcome<>> answer_preflight(Call& call) {
  const auto origin = call.request.header("origin");
  const auto method = call.request.header("access-control-request-method");
  if (!origin || !method) {
    co_return refuse(S3Code::kBadRequest, "OPTIONS needs Origin and Access-Control-Request-Method");
  }
  const Outcome<bool> allowed = co_await apply_cors(call, *origin, *method);
  // Nobody has signed this request, so it learns neither what exists nor what failed.
  if (!allowed && allowed.error().status() >= 500) {
    co_return refuse(allowed.error().code, "the bucket's CORS rules cannot be read");
  }
  if (!allowed.value_or(false)) {
    co_return refuse(S3Code::kAccessForbidden, "no CORS rule of the bucket allows this request");
  }
  co_return co_await call.reply(200);
}

void add_vary_header(Call& call) {
  if (call.rules->cors.empty()) return;
  call.lasting_headers.emplace_back(
      "Vary", "Origin, Access-Control-Request-Headers, Access-Control-Request-Method");
}

Task<> add_cors_headers(Call& call) {
  // Whatever fails here, the operation meets and reports too.
  std::ignore = co_await apply_cors(
      call, *call.request.header("origin"),
      call.request.header("access-control-request-method").value_or(call.request.method));
}

}  // namespace farcache::api
