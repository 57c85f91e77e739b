#include "api/lifecycle_xml.h"

#include <set>

#include <fmt/core.h>

#include "api/iso_date.h"
#include "api/limits.h"
#include "api/tags.h"

namespace farcache::api {
namespace {

using catalog::LifecycleRule;

template <typename Number>
Outcome<Number> number_in(const XmlNode& node, Number least, Number most) {
  FC_ASSIGN(const std::string_view text, node.plain_text());
  const std::optional<Number> number = parse_integer<Number>(trim(text));
  if (number && *number >= least && *number <= most) return *number;
  return refuse(S3Code::kInvalidArgument,
                fmt::format("{} is a whole number from {} to {}, unlike {}", node.name, least, most,
                            quote(text)));
}

Outcome<int> days_in(const XmlNode& action, std::string_view name) {
  if (const XmlNode* const days = action.child(name)) return number_in(*days, 1, kMaxLifecycleDays);
  return refuse(S3Code::kMalformedXML, fmt::format("{} needs {}", action.name, name));
}

Outcome<WallTime> midnight_in(const XmlNode& node) {
  const std::optional<WallTime> date = parse_iso_date(trim(node.text));
  if (date && *date == std::chrono::floor<std::chrono::days>(*date)) return *date;
  return refuse(S3Code::kInvalidArgument, "a Date is a midnight UTC, such as 2030-01-31T00:00:00Z");
}

Outcome<> read_tests(const XmlNode& tests, LifecycleRule& rule) {
  FC_TRY(tests.expect_only({"Prefix", "ObjectSizeGreaterThan", "ObjectSizeLessThan"}, "Tag"));
  sigv4::Pairs tags;
  for (const XmlNode& test : tests.children) {
    if (test.name == "Prefix") {
      FC_ASSIGN(rule.prefix, test.plain_text());
    } else if (test.name == "Tag") {
      FC_ASSIGN(tags.emplace_back(), tag_in(test));
    } else {
      FC_ASSIGN((test.name == "ObjectSizeLessThan" ? rule.smaller_than : rule.larger_than),
                number_in<std::uint64_t>(test, 0, std::numeric_limits<std::int64_t>::max()));
    }
  }
  FC_ASSIGN(rule.tags, checked_tags(tags));
  if (rule.smaller_than && *rule.smaller_than <= rule.larger_than.value_or(0)) {
    return refuse(S3Code::kInvalidArgument,
                  "ObjectSizeLessThan must be above 0 and ObjectSizeGreaterThan");
  }
  return accepted();
}

Outcome<> read_filter(const XmlNode& node, LifecycleRule& rule) {
  const XmlNode* const prefix = node.child("Prefix");
  const XmlNode* const filter = node.child("Filter");
  if ((prefix == nullptr) == (filter == nullptr)) {
    return refuse(S3Code::kMalformedXML,
                  "a Rule has either a Filter or a Prefix; an empty Filter takes every key");
  }
  if (prefix != nullptr) {
    rule.form = LifecycleRule::Form::kPrefixAlone;
    FC_ASSIGN(rule.prefix, prefix->plain_text());
    return accepted();
  }
  if (filter->children.size() > 1)
    return refuse(S3Code::kMalformedXML, "a Filter has one test; put several in And");
  const XmlNode* const conjunction = filter->child("And");
  if (conjunction == nullptr) return read_tests(*filter, rule);
  FC_TRY(filter->expect_only({"And"}));
  if (conjunction->children.empty()) return refuse(S3Code::kMalformedXML, "And needs its tests");
  rule.form = LifecycleRule::Form::kConjunction;
  return read_tests(*conjunction, rule);
}

Outcome<> read_expiration(const XmlNode& action, const catalog::Moment& now, LifecycleRule& rule) {
  FC_TRY(action.expect_only({"Days", "Date", "ExpiredObjectDeleteMarker"}));
  if (const XmlNode* const flag = action.child("ExpiredObjectDeleteMarker")) {
    FC_ASSIGN(rule.expires_markers, flag->flag());
  }
  // Some clients always send the flag, as false.
  if (action.children.empty() || action.children.size() > (rule.expires_markers == false ? 2 : 1)) {
    return refuse(S3Code::kMalformedXML,
                  "an Expiration has one of Days, Date and ExpiredObjectDeleteMarker");
  }
  if (action.child("Days") != nullptr) {
    FC_ASSIGN(rule.days, days_in(action, "Days"));
  } else if (const XmlNode* const date = action.child("Date")) {
    FC_ASSIGN(const WallTime midnight, midnight_in(*date));
    rule.date = now.on(midnight);
  }
  return accepted();
}

Outcome<> read_actions(const XmlNode& node, const catalog::Moment& now, LifecycleRule& rule) {
  const XmlNode* const current = node.child("Expiration");
  const XmlNode* const noncurrent = node.child("NoncurrentVersionExpiration");
  const XmlNode* const uploads = node.child("AbortIncompleteMultipartUpload");
  if (current == nullptr && noncurrent == nullptr && uploads == nullptr)
    return refuse(S3Code::kInvalidRequest, "a Rule needs at least one action");
  if (current != nullptr) FC_TRY(read_expiration(*current, now, rule));
  if (noncurrent != nullptr) {
    FC_TRY(noncurrent->expect_only({"NoncurrentDays", "NewerNoncurrentVersions"}));
    FC_ASSIGN(rule.noncurrent_days, days_in(*noncurrent, "NoncurrentDays"));
    if (const XmlNode* const kept = noncurrent->child("NewerNoncurrentVersions")) {
      FC_ASSIGN(rule.noncurrent_kept, number_in(*kept, 0, kMaxNoncurrentKept));
    }
  }
  if (uploads != nullptr) {
    FC_TRY(uploads->expect_only({"DaysAfterInitiation"}));
    FC_ASSIGN(rule.upload_days, days_in(*uploads, "DaysAfterInitiation"));
  }
  const bool tests_contents = !rule.tags.empty() || rule.larger_than || rule.smaller_than;
  if (tests_contents && (uploads != nullptr || rule.expires_markers == true)) {
    return refuse(S3Code::kInvalidRequest,
                  "a rule for unfinished uploads or delete markers cannot filter by tag or size");
  }
  return accepted();
}

Outcome<> check_no_transition(const XmlNode& rule) {
  for (const XmlNode& action : rule.children) {
    if (action.name != "Transition" && action.name != "NoncurrentVersionTransition") continue;
    if (const XmlNode* const date = action.child("Date")) FC_TRY(midnight_in(*date));
    return refuse(S3Code::kNotImplemented,
                  "farcache has one storage class, so a rule takes no " + action.name);
  }
  return accepted();
}

Outcome<LifecycleRule> rule_in(const XmlNode& node, const catalog::Moment& now) {
  FC_TRY(check_no_transition(node));
  FC_TRY(node.expect_only({"ID", "Status", "Prefix", "Filter", "Expiration",
                           "NoncurrentVersionExpiration", "AbortIncompleteMultipartUpload"}));
  const std::string_view status = trim(node.text_of("Status").value_or(""));
  if (status != "Enabled" && status != "Disabled")
    return refuse(S3Code::kMalformedXML, "a Rule's Status is Enabled or Disabled");
  LifecycleRule rule{.id = std::string(node.text_of("ID").value_or("")),
                     .enabled = status == "Enabled"};
  FC_TRY(read_filter(node, rule));
  FC_TRY(read_actions(node, now, rule));
  if (rule.id.size() > kMaxRuleIdSize || rule.prefix.value_or("").size() > kMaxKeySize) {
    return refuse(S3Code::kInvalidArgument,
                  fmt::format("a rule's ID has at most {} bytes, and its Prefix {}", kMaxRuleIdSize,
                              kMaxKeySize));
  }
  return rule;
}

void write_filter(XmlWriter& xml, const LifecycleRule& rule) {
  if (rule.form != LifecycleRule::Form::kPrefixAlone) xml.open("Filter");
  if (rule.form == LifecycleRule::Form::kConjunction) xml.open("And");
  if (rule.prefix) xml.text("Prefix", *rule.prefix);
  write_tags(xml, rule.tags);
  if (rule.larger_than) xml.number("ObjectSizeGreaterThan", *rule.larger_than);
  if (rule.smaller_than) xml.number("ObjectSizeLessThan", *rule.smaller_than);
  if (rule.form == LifecycleRule::Form::kConjunction) xml.close();
  if (rule.form != LifecycleRule::Form::kPrefixAlone) xml.close();
}

void write_actions(XmlWriter& xml, const LifecycleRule& rule) {
  if (rule.days > 0 || rule.date || rule.expires_markers.has_value()) {
    xml.open("Expiration");
    if (rule.days > 0) xml.number("Days", rule.days);
    if (rule.date) xml.time("Date", rule.date->date);
    if (rule.expires_markers.has_value())
      xml.flag("ExpiredObjectDeleteMarker", *rule.expires_markers);
    xml.close();
  }
  if (rule.noncurrent_days > 0) {
    xml.open("NoncurrentVersionExpiration").number("NoncurrentDays", rule.noncurrent_days);
    if (rule.noncurrent_kept > 0) xml.number("NewerNoncurrentVersions", rule.noncurrent_kept);
    xml.close();
  }
  if (rule.upload_days > 0)
    xml.open("AbortIncompleteMultipartUpload")
        .number("DaysAfterInitiation", rule.upload_days)
        .close();
}

}  // namespace

Outcome<std::vector<LifecycleRule>> read_lifecycle(const XmlNode& configuration,
                                                   const catalog::Moment& now) {
  FC_TRY(configuration.expect_only({}, "Rule"));
  if (configuration.children.empty() || configuration.children.size() > kMaxLifecycleRules)
    return refuse(S3Code::kMalformedXML, fmt::format("give 1 to {} rules", kMaxLifecycleRules));
  std::vector<LifecycleRule> rules;
  std::set<std::string> ids;
  for (const XmlNode& node : configuration.children) {
    FC_ASSIGN(LifecycleRule rule, rule_in(node, now));
    if (!rule.id.empty() && !ids.insert(rule.id).second)
      return refuse(S3Code::kInvalidArgument, "two rules have the ID " + quote(rule.id));
    rules.push_back(std::move(rule));
  }
  return rules;
}

std::string write_lifecycle(const std::vector<LifecycleRule>& rules) {
  XmlWriter xml(kLifecycleRoot);
  for (const LifecycleRule& rule : rules) {
    xml.open("Rule").text("ID", rule.id);
    write_filter(xml, rule);
    xml.text("Status", rule.enabled ? "Enabled" : "Disabled");
    write_actions(xml, rule);
    xml.close();
  }
  return xml.finish();
}

}  // namespace farcache::api
