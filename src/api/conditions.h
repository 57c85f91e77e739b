#pragma once

#include "api/call.h"

// HTTP's If- headers.
namespace farcache::api {

enum class Verdict { kProceed, kNotModified, kFailed };

// Judges the four conditions on a read. Their names start with `prefix`: nothing, or
// "x-amz-copy-source-".
Verdict judge_read(const Call& call, const catalog::Object& object, std::string_view prefix);

// Whether an If-Range header, if there is one, lets the Range header stand.
bool range_applies(const Call& call, const catalog::Object& object);

// The condition that a write's commit must meet. If it has any, it looks at the present object, so
// that a write that is bound to fail stores nothing.
Task<Outcome<catalog::Condition>> write_condition(Call& call);

// Entity tags from a comma-separated list, without their quotes.
std::vector<std::string> parse_etags(std::string_view list);

tl::unexpected<S3Error> precondition_failed();

}  // namespace farcache::api
