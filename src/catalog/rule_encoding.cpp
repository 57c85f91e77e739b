#include "catalog/rule_encoding.h"

#include <type_traits>

namespace farcache::catalog {
namespace {

template <typename Choice>
void write_choice(WireWriter& out, Choice choice) {
  out.number(static_cast<std::uint64_t>(choice));
}

template <typename Choice>
Choice read_choice(WireReader& in, Choice last) {
  const int number = in.number<int>();
  if (number <= static_cast<int>(last)) return static_cast<Choice>(number);
  in.reject();
  return Choice();
}

void write_moment(WireWriter& out, const Moment& moment) {
  out.time(moment.date);
  out.time(WallTime(moment.watched));
}

Moment read_moment(WireReader& in) { return {in.time(), in.time().time_since_epoch()}; }

template <typename Value>
void write_optional(WireWriter& out, const std::optional<Value>& value) {
  out.number(value ? 1 : 0);
  if (!value) return;
  if constexpr (std::is_same_v<Value, std::string>) {
    out.text(*value);
  } else if constexpr (std::is_same_v<Value, Moment>) {
    write_moment(out, *value);
  } else {
    out.number(*value);
  }
}

template <typename Value>
std::optional<Value> read_optional(WireReader& in) {
  if (!in.number<bool>()) return std::nullopt;
  if constexpr (std::is_same_v<Value, std::string>) {
    return in.text();
  } else if constexpr (std::is_same_v<Value, Moment>) {
    return read_moment(in);
  } else {
    return in.number<Value>();
  }
}

void write_rule(WireWriter& out, const LifecycleRule& rule) {
  out.text(rule.id);
  write_choice(out, rule.enabled);
  write_choice(out, rule.form);
  write_optional(out, rule.prefix);
  out.map(rule.tags);
  write_optional(out, rule.larger_than);
  write_optional(out, rule.smaller_than);
  out.number(rule.days);
  write_optional(out, rule.date);
  write_optional(out, rule.expires_markers);
  out.number(rule.noncurrent_days);
  out.number(rule.noncurrent_kept);
  out.number(rule.upload_days);
}

LifecycleRule read_rule(WireReader& in) {
  return {.id = in.text(),
          .enabled = in.number<bool>(),
          .form = read_choice(in, LifecycleRule::Form::kConjunction),
          .prefix = read_optional<std::string>(in),
          .tags = in.map(),
          .larger_than = read_optional<std::uint64_t>(in),
          .smaller_than = read_optional<std::uint64_t>(in),
          .days = in.number<int>(),
          .date = read_optional<Moment>(in),
          .expires_markers = read_optional<bool>(in),
          .noncurrent_days = in.number<int>(),
          .noncurrent_kept = in.number<int>(),
          .upload_days = in.number<int>()};
}

}  // namespace

void write_protection(WireWriter& out, const Protection& protection) {
  write_choice(out, protection.mode);
  write_moment(out, protection.until);
  write_choice(out, protection.hold);
}

Protection read_protection(WireReader& in) {
  return {read_choice(in, RetentionMode::kCompliance), read_moment(in),
          read_choice(in, LegalHold::kOn)};
}

void write_rules(WireWriter& out, const Bucket& bucket) {
  write_choice(out, bucket.versioning);
  write_choice(out, bucket.has_locks);
  write_choice(out, bucket.default_retention.mode);
  out.number(bucket.default_retention.count);
  write_choice(out, bucket.default_retention.in_years);
  out.number(bucket.lifecycle.size());
  for (const LifecycleRule& rule : bucket.lifecycle) write_rule(out, rule);
}

void read_rules(WireReader& in, Bucket& bucket) {
  bucket.versioning = read_choice(in, Versioning::kSuspended);
  bucket.has_locks = in.number<bool>();
  bucket.default_retention = {read_choice(in, RetentionMode::kCompliance), in.number<int>(),
                              in.number<bool>()};
  for (std::size_t left = in.count(); left > 0 && !in.faulty(); --left)
    bucket.lifecycle.push_back(read_rule(in));
}

}  // namespace farcache::catalog
