#include "api/body/receive.h"
#include "api/lifecycle_xml.h"
#include "api/limits.h"
#include "api/operations/operations.h"

namespace farcache::api {
namespace {

Task<Outcome<>> set_lifecycle(Call& call, std::vector<catalog::LifecycleRule> rules, int status) {
  const catalog::Buckets::Edit edit = [&rules](catalog::Bucket& bucket) {
    // Rules that are saved again by a clock that is ahead must not come due sooner.
    std::map<WallTime, Duration> dates;
    for (const catalog::LifecycleRule& old : std::exchange(bucket.lifecycle, rules)) {
      if (old.date) dates[old.date->date] = old.date->watched;
    }
    for (catalog::LifecycleRule& rule : bucket.lifecycle) {
      if (rule.date && dates.contains(rule.date->date))
        rule.date->watched = std::max(rule.date->watched, dates.at(rule.date->date));
    }
    return ok();
  };
  FC_CO_TRY(co_await call.store.amend_bucket(call.bucket, edit));
  co_return co_await call.reply(status);
}

}  // namespace

Task<Outcome<>> get_bucket_lifecycle(Call& call) {
  FC_CO_ASSIGN(const catalog::Bucket bucket, co_await call.find_bucket());
  if (bucket.lifecycle.empty())
    co_return refuse(S3Code::kNoSuchLifecycleConfiguration, "the bucket has no lifecycle rules");
  co_return co_await call.reply_xml(write_lifecycle(bucket.lifecycle), 200);
}

Task<Outcome<>> put_bucket_lifecycle(Call& call) {
  const XmlRules limits{.root = kLifecycleRoot, .max_size = kMaxLifecycleXmlSize};
  FC_CO_ASSIGN(const XmlBody body, co_await receive_xml(call, limits));
  FC_CO_ASSIGN(std::vector<catalog::LifecycleRule> rules,
               read_lifecycle(body.root, call.store.moment()));
  for (catalog::LifecycleRule& rule : rules) {
    if (rule.id.empty())
      rule.id = Id::of(call.shared.runtime.random(), call.shared.runtime.random()).hex();
  }
  co_return co_await set_lifecycle(call, std::move(rules), 200);
}

Task<Outcome<>> delete_bucket_lifecycle(Call& call) { return set_lifecycle(call, {}, 204); }

}  // namespace farcache::api
