#include "api/locks.h"

#include <fmt/core.h>

#include "api/iso_date.h"

namespace farcache::api {
namespace {

constexpr std::string_view kLockHeaders = "x-amz-object-lock-";
constexpr std::string_view kModeHeader = "x-amz-object-lock-mode";
constexpr std::string_view kUntilHeader = "x-amz-object-lock-retain-until-date";
constexpr std::string_view kHoldHeader = "x-amz-object-lock-legal-hold";

bool is_lock_header(std::string_view name, std::string_view value) {
  return name.starts_with(kLockHeaders) && !value.empty();
}

Outcome<catalog::Protection> lock_in_headers(const Call& call) {
  std::map<std::string_view, std::string_view> given;
  for (const auto& [name, value] : call.all_headers()) {
    if (!is_lock_header(name, value)) continue;
    if (name != kModeHeader && name != kUntilHeader && name != kHoldHeader)
      return refuse(S3Code::kNotImplemented, "farcache does not implement " + quote(name));
    if (!given.emplace(name, value).second)
      return refuse(S3Code::kInvalidArgument, quote(name) + " is given twice");
  }
  catalog::Protection protection;
  if (given.contains(kModeHeader) != given.contains(kUntilHeader)) {
    return refuse(S3Code::kInvalidArgument,
                  fmt::format("{} and {} go together", kModeHeader, kUntilHeader));
  }
  if (given.contains(kModeHeader)) {
    const auto mode = retention_mode_named(given.at(kModeHeader));
    if (!mode)
      return refuse(S3Code::kInvalidArgument, "a retention's mode is GOVERNANCE or COMPLIANCE");
    protection.mode = *mode;
    FC_ASSIGN(protection.until, parse_retention_date(call, given.at(kUntilHeader)));
  }
  if (given.contains(kHoldHeader)) {
    const auto hold = legal_hold_named(given.at(kHoldHeader));
    if (!hold) return refuse(S3Code::kInvalidArgument, "a legal hold is ON or OFF");
    protection.hold = *hold;
  }
  return protection;
}

template <typename Choice>
std::optional<Choice> choice_named(std::string_view name, std::initializer_list<Choice> choices) {
  for (const Choice choice : choices) {
    if (name_of(choice) == name) return choice;
  }
  return std::nullopt;
}

}  // namespace

std::optional<catalog::RetentionMode> retention_mode_named(std::string_view name) {
  return choice_named(name,
                      {catalog::RetentionMode::kGovernance, catalog::RetentionMode::kCompliance});
}

std::optional<catalog::LegalHold> legal_hold_named(std::string_view name) {
  return choice_named(name, {catalog::LegalHold::kOn, catalog::LegalHold::kOff});
}

std::string_view name_of(catalog::RetentionMode mode) {
  return mode == catalog::RetentionMode::kCompliance ? "COMPLIANCE" : "GOVERNANCE";
}

std::string_view name_of(catalog::LegalHold hold) {
  return hold == catalog::LegalHold::kOn ? "ON" : "OFF";
}

Outcome<catalog::Moment> parse_retention_date(const Call& call, std::string_view text) {
  const std::optional<WallTime> date = parse_iso_date(text);
  if (!date) {
    return refuse(S3Code::kInvalidArgument,
                  quote(text) + " is not a date such as 2030-01-31T12:00:00Z");
  }
  const catalog::Moment now = call.store.moment();
  if (*date <= now.date)
    return refuse(S3Code::kInvalidArgument, "a retention must end in the future");
  return now.on(*date);
}

Outcome<> check_has_locks(const catalog::Bucket* bucket) {
  if (bucket != nullptr && bucket->has_locks) return accepted();
  return refuse(S3Code::kInvalidRequest, "the bucket does not have object lock enabled");
}

bool asks_for_a_lock(const Call& call) {
  const auto has_one = [](const auto& headers) {
    return std::ranges::any_of(headers, [](const auto& header) {
      const auto& [name, value] = header;
      return is_lock_header(name, value);
    });
  };
  return has_one(call.request.headers) || has_one(call.parameter_headers);
}

Task<Outcome<catalog::Protection>> requested_lock(Call& call) {
  if (!asks_for_a_lock(call)) co_return catalog::Protection();
  FC_CO_ASSIGN(const catalog::Bucket bucket, co_await call.find_bucket());
  FC_CO_TRY(check_has_locks(&bucket));
  co_return lock_in_headers(call);
}

void add_lock_headers(Call& call, const catalog::Protection& protection) {
  if (protection.mode != catalog::RetentionMode::kNone) {
    call.add_header(kModeHeader, name_of(protection.mode));
    call.add_header(kUntilHeader, format_iso_date(protection.until.date));
  }
  if (protection.hold != catalog::LegalHold::kUnset)
    call.add_header(kHoldHeader, name_of(protection.hold));
}

bool bypasses_governance(const Call& call) {
  return call.caller->bypass_governance &&
         to_lower(call.header("x-amz-bypass-governance-retention").value_or("")) == "true";
}

}  // namespace farcache::api
