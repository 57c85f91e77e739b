// The settings that no bucket has here. Tools read them all, and expect S3's own "there is none".
#include "api/operations/operations.h"

namespace farcache::api {
namespace {

template <typename Value, std::size_t kSize>
const Value& for_subresource(const Call& call,
                             const std::pair<std::string_view, Value> (&table)[kSize]) {
  return std::ranges::find_if(
             table, [&](const auto& row) { return call.parameter(row.first).has_value(); })
      ->second;
}

auto none_configured(S3Code code) { return refuse(code, "the bucket has no such configuration"); }

}  // namespace

Task<Outcome<>> get_empty_setting(Call& call) {
  static constexpr std::pair<std::string_view, std::string_view> kRoots[] = {
      {"accelerate", "AccelerateConfiguration"},
      {"logging", "BucketLoggingStatus"},
      {"notification", "NotificationConfiguration"},
      {"requestPayment", "RequestPaymentConfiguration"}};
  FC_CO_TRY(co_await call.find_bucket());
  XmlWriter xml(for_subresource(call, kRoots));
  if (call.parameter("requestPayment")) xml.text("Payer", "BucketOwner");
  co_return co_await call.reply(xml);
}

Task<Outcome<>> get_empty_list(Call& call) {
  static constexpr std::pair<std::string_view, std::string_view> kRoots[] = {
      {"analytics", "ListBucketAnalyticsConfigurationResult"},
      {"intelligent-tiering", "ListBucketIntelligentTieringConfigurationsOutput"},
      {"inventory", "ListInventoryConfigurationsResult"},
      {"metrics", "ListMetricsConfigurationsResult"}};
  FC_CO_TRY(co_await call.find_bucket());
  if (call.parameter("id")) co_return none_configured(S3Code::kNoSuchConfiguration);
  XmlWriter xml(for_subresource(call, kRoots));
  xml.flag("IsTruncated", false);
  co_return co_await call.reply(xml);
}

Task<Outcome<>> get_absent_setting(Call& call) {
  FC_CO_TRY(co_await call.find_bucket());
  co_return none_configured(call.parameter("website")
                                ? S3Code::kNoSuchWebsiteConfiguration
                                : S3Code::kReplicationConfigurationNotFoundError);
}

Task<Outcome<>> delete_absent_setting(Call& call) {
  FC_CO_TRY(co_await call.find_bucket());
  co_return co_await call.reply(204);
}

}  // namespace farcache::api
