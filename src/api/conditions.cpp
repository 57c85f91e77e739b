#include "api/conditions.h"

#include "base/split.h"
#include "http/date.h"

namespace farcache::api {
namespace {

std::string_view unquote(std::string_view etag) {
  if (etag.starts_with("W/")) etag.remove_prefix(2);
  if (etag.size() >= 2 && etag.starts_with('"') && etag.ends_with('"')) {
    return etag.substr(1, etag.size() - 2);
  }
  return etag;
}

bool lists_etag(std::string_view list, const catalog::Object& object) {
  return std::ranges::any_of(parse_etags(list), [&object](const std::string& etag) {
    return etag == "*" || etag == object.etag;
  });
}

WallTime last_modified(const catalog::Object& object) {
  return std::chrono::floor<std::chrono::seconds>(object.modified);
}

}  // namespace

std::vector<std::string> parse_etags(std::string_view list) {
  std::vector<std::string> etags;
  for (const std::string_view etag : split_list(list)) etags.emplace_back(unquote(etag));
  // An empty list matches nothing; it is not the absence of a condition.
  if (etags.empty()) etags.emplace_back();
  return etags;
}

tl::unexpected<S3Error> precondition_failed() {
  return refuse(S3Code::kPreconditionFailed, "a condition of the request does not hold");
}

Verdict judge_read(const Call& call, const catalog::Object& object, std::string_view prefix) {
  const auto header = [&](std::string_view name) {
    return prefix.empty() ? call.header(name) : call.header(std::string(prefix).append(name));
  };
  // A date that cannot be read is no condition, and an entity tag overrules a date.
  const auto date = [&](std::string_view name) {
    const auto text = header(name);
    return text ? http::parse_date(*text) : std::nullopt;
  };
  if (const auto list = header("if-match")) {
    if (!lists_etag(*list, object)) return Verdict::kFailed;
  } else if (const auto time = date("if-unmodified-since")) {
    if (last_modified(object) > *time) return Verdict::kFailed;
  }
  if (const auto list = header("if-none-match")) {
    if (lists_etag(*list, object)) return Verdict::kNotModified;
  } else if (const auto time = date("if-modified-since")) {
    if (last_modified(object) <= *time) return Verdict::kNotModified;
  }
  return Verdict::kProceed;
}

bool range_applies(const Call& call, const catalog::Object& object) {
  const auto validator = call.header("if-range");
  return !validator || unquote(*validator) == object.etag ||
         http::parse_date(*validator) == last_modified(object);
}

Task<Outcome<catalog::Condition>> write_condition(Call& call) {
  catalog::Condition condition;
  const auto wanted = call.header("if-match");
  const auto unwanted = call.header("if-none-match");
  if (!wanted && !unwanted) co_return condition;

  const Result<store::OpenObject> present = co_await call.find_object();
  if (present.is(Code::kNoSuchKey) && !wanted) {
    condition.must_be_absent = true;
    co_return condition;
  }
  if (!present) co_return fail(present.error());
  const catalog::Object& object = *present->object;
  if ((wanted && !lists_etag(*wanted, object)) || (unwanted && lists_etag(*unwanted, object))) {
    co_return precondition_failed();
  }
  // The catalog knows no "any but these", so the tag that was seen to qualify must still stand.
  condition.etags = unwanted ? std::vector(1, object.etag) : parse_etags(*wanted);
  co_return condition;
}

}  // namespace farcache::api
