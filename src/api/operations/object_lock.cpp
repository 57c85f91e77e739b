#include <fmt/core.h>

#include "api/body/receive.h"
#include "api/iso_date.h"
#include "api/limits.h"
#include "api/locks.h"
#include "api/operations/operations.h"
#include "api/versions.h"

namespace farcache::api {
namespace {

constexpr std::string_view kLockRoot = "ObjectLockConfiguration";

Outcome<catalog::RetentionMode> mode_in(const XmlNode& retention) {
  if (const auto mode = retention_mode_named(trim(retention.text_of("Mode").value_or(""))))
    return *mode;
  return refuse(S3Code::kMalformedXML, "a retention's Mode is GOVERNANCE or COMPLIANCE");
}

Outcome<catalog::DefaultRetention> default_retention_in(const XmlNode& configuration) {
  FC_TRY(configuration.expect_only({"ObjectLockEnabled", "Rule"}));
  if (trim(configuration.text_of("ObjectLockEnabled").value_or("")) != "Enabled")
    return refuse(S3Code::kMalformedXML, "ObjectLockEnabled must be Enabled");
  const XmlNode* const rule = configuration.child("Rule");
  if (rule == nullptr) return catalog::DefaultRetention();
  FC_TRY(rule->expect_only({"DefaultRetention"}));
  const XmlNode* const given = rule->child("DefaultRetention");
  if (given == nullptr) return refuse(S3Code::kMalformedXML, "a Rule needs a DefaultRetention");
  FC_TRY(given->expect_only({"Mode", "Days", "Years"}));

  catalog::DefaultRetention retention{.in_years = given->child("Years") != nullptr};
  FC_ASSIGN(retention.mode, mode_in(*given));
  if (retention.in_years == (given->child("Days") != nullptr))
    return refuse(S3Code::kMalformedXML, "a DefaultRetention has either Days or Years");
  retention.count =
      parse_integer<int>(trim(*given->text_of(retention.in_years ? "Years" : "Days"))).value_or(0);
  if (retention.count < 1 ||
      retention.count > kMaxRetentionYears * (retention.in_years ? 1 : 365)) {
    return refuse(
        S3Code::kInvalidRetentionPeriod,
        fmt::format("a default retention lasts from a day to {} years", kMaxRetentionYears));
  }
  return retention;
}

// An empty one takes the retention away.
Outcome<catalog::Protection> retention_in(const Call& call, const XmlNode& retention) {
  FC_TRY(retention.expect_only({"Mode", "RetainUntilDate"}));
  catalog::Protection protection;
  if (retention.children.empty()) return protection;
  FC_ASSIGN(protection.mode, mode_in(retention));
  const auto date = retention.text_of("RetainUntilDate");
  if (!date) return refuse(S3Code::kMalformedXML, "a Retention needs a RetainUntilDate");
  FC_ASSIGN(protection.until, parse_retention_date(call, trim(*date)));
  return protection;
}

// A version keeps its lock even if a recovery has missed its bucket's setting.
Outcome<> check_lockable(const store::OpenObject& open) {
  return open.object->protection.is_set() ? accepted() : check_has_locks(open.bucket.get());
}

Task<Outcome<catalog::Protection>> find_lock(Call& call) {
  FC_CO_ASSIGN(const store::OpenObject open, co_await find_version(call));
  FC_CO_TRY(check_lockable(open));
  co_return open.object->protection;
}

Task<Outcome<>> change_lock(Call& call, const std::function<void(catalog::Protection&)>& change) {
  const VersionEdit edit = [&](const store::OpenObject& open, catalog::Object& object) {
    change(object.protection);
    return check_lockable(open);
  };
  FC_CO_TRY(co_await revise_version(call, edit));
  co_return co_await call.reply(200);
}

}  // namespace

Task<Outcome<>> get_lock_configuration(Call& call) {
  FC_CO_ASSIGN(const catalog::Bucket bucket, co_await call.find_bucket());
  if (!bucket.has_locks) {
    co_return refuse(S3Code::kObjectLockConfigurationNotFoundError,
                     "the bucket does not have object lock enabled");
  }
  XmlWriter xml(kLockRoot);
  xml.text("ObjectLockEnabled", "Enabled");
  const catalog::DefaultRetention& retention = bucket.default_retention;
  if (retention.mode != catalog::RetentionMode::kNone) {
    xml.open("Rule").open("DefaultRetention").text("Mode", name_of(retention.mode));
    xml.number(retention.in_years ? "Years" : "Days", retention.count);
  }
  co_return co_await call.reply(xml);
}

Task<Outcome<>> put_lock_configuration(Call& call) {
  const XmlRules rules{.root = kLockRoot, .max_size = kMaxSettingsXmlSize};
  FC_CO_ASSIGN(const XmlBody body, co_await receive_xml(call, rules));
  FC_CO_ASSIGN(const catalog::DefaultRetention retention, default_retention_in(body.root));
  const catalog::Buckets::Edit edit = [retention](catalog::Bucket& bucket) {
    bucket.has_locks = true;
    bucket.default_retention = retention;
    return ok();
  };
  FC_CO_TRY(co_await call.store.amend_bucket(call.bucket, edit));
  co_return co_await call.reply(200);
}

Task<Outcome<>> get_object_retention(Call& call) {
  FC_CO_ASSIGN(const catalog::Protection lock, co_await find_lock(call));
  if (lock.mode == catalog::RetentionMode::kNone)
    co_return refuse(S3Code::kNoSuchObjectLockConfiguration, "the version has no retention");
  XmlWriter xml("Retention");
  xml.text("Mode", name_of(lock.mode)).text("RetainUntilDate", format_iso_date(lock.until.date));
  co_return co_await call.reply(xml);
}

Task<Outcome<>> put_object_retention(Call& call) {
  const XmlRules rules{.root = "Retention", .max_size = kMaxSettingsXmlSize};
  FC_CO_ASSIGN(const XmlBody body, co_await receive_xml(call, rules));
  FC_CO_ASSIGN(const catalog::Protection wanted, retention_in(call, body.root));
  const std::function<void(catalog::Protection&)> change = [&wanted](catalog::Protection& lock) {
    lock.mode = wanted.mode;
    lock.until = wanted.until;
  };
  co_return co_await change_lock(call, change);
}

Task<Outcome<>> get_object_legal_hold(Call& call) {
  FC_CO_ASSIGN(const catalog::Protection lock, co_await find_lock(call));
  if (lock.hold == catalog::LegalHold::kUnset)
    co_return refuse(S3Code::kNoSuchObjectLockConfiguration, "the version has had no legal hold");
  XmlWriter xml("LegalHold");
  xml.text("Status", name_of(lock.hold));
  co_return co_await call.reply(xml);
}

Task<Outcome<>> put_object_legal_hold(Call& call) {
  const XmlRules rules{.root = "LegalHold", .max_size = kMaxSettingsXmlSize};
  FC_CO_ASSIGN(const XmlBody body, co_await receive_xml(call, rules));
  FC_CO_TRY(body.root.expect_only({"Status"}));
  const auto hold = legal_hold_named(trim(body.root.text_of("Status").value_or("")));
  if (!hold) co_return refuse(S3Code::kMalformedXML, "a legal hold's Status is ON or OFF");
  const std::function<void(catalog::Protection&)> change = [&hold](catalog::Protection& lock) {
    lock.hold = *hold;
  };
  co_return co_await change_lock(call, change);
}

}  // namespace farcache::api
