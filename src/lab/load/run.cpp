#include "lab/load/run.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include <fmt/core.h>

#include "base/text.h"

namespace farcache::lab {
namespace {

constexpr std::size_t kRequestsBeforeGivingUp = 100;
// Work on a larger body leaves the loop, where it would add to the other clients' latencies.
constexpr std::uint64_t kLargestInlineBody = 64 * kKiB;

backend::HttpRequest request_for(const BucketClient& client, const LoadStep& step) {
  const std::string key = step.object.key();
  if (step.action == LoadStep::Action::kDelete) return client.sign("DELETE", key);
  if (step.action == LoadStep::Action::kWrite)
    return client.sign("PUT", key, step.object.contents());
  backend::HttpRequest request = client.sign("GET", key);
  request.max_response_bytes = step.object.size + kMiB;
  return request;
}

std::uint64_t count_in_header(const backend::HttpResponse& response, std::string_view name) {
  return parse_integer<std::uint64_t>(response.header(name).value_or("")).value_or(0);
}

}  // namespace

double LoadSamples::mean_ms() const {
  return std::reduce(latencies_ms.begin(), latencies_ms.end()) /
         static_cast<double>(latencies_ms.size());
}

double LoadSamples::percentile_ms(double percent) const {
  const double rank = std::ceil(percent * static_cast<double>(latencies_ms.size()) / 100);
  return latencies_ms.at(std::max<std::size_t>(1, static_cast<std::size_t>(rank)) - 1);
}

std::optional<double> LoadReport::chunk_hit_ratio() const {
  if (chunks == 0) return std::nullopt;
  return static_cast<double>(cached_chunks) / static_cast<double>(chunks);
}

Task<LoadReport> LoadRun::run() {
  const Instant began = runtime_.now();
  std::vector<Task<bool>> clients(concurrency_);
  for (Task<bool>& client : clients) client = work();
  co_await all_of(std::move(clients));
  report_.elapsed = runtime_.now() - began;
  std::ranges::sort(report_.reads.latencies_ms);
  std::ranges::sort(report_.writes.latencies_ms);
  co_return std::move(report_);
}

Task<bool> LoadRun::work() {
  while (!cancelled_ && begun_ < steps_.size()) {
    const LoadStep step = steps_[begun_++];
    const Result<> done = co_await perform(step);
    if (done) continue;
    if (report_.errors++ == 0)
      report_.first_error = step.object.key() + ": " + done.error().message;
    if (begun_ >= kRequestsBeforeGivingUp && report_.errors > begun_ / 2) cancel();
  }
  co_return !cancelled_;
}

Task<Result<>> LoadRun::perform(LoadStep step) {
  const bool reading = step.action == LoadStep::Action::kRead;
  const auto prepare = [&] { return request_for(client_, step); };
  backend::HttpRequest request;
  if (step.action == LoadStep::Action::kWrite && step.object.size > kLargestInlineBody) {
    request = co_await runtime_.run(Pool::kCompute, prepare);
  } else {
    request = prepare();
  }
  const Instant sent = runtime_.now();
  FC_CO_ASSIGN(const backend::HttpResponse response, co_await client_.call(std::move(request)));
  const double latency_ms = to_ms(runtime_.now() - sent);
  if (reading) FC_CO_TRY(co_await check(step.object, response));
  LoadSamples& samples = reading ? report_.reads : report_.writes;
  samples.latencies_ms.push_back(latency_ms);
  samples.bytes += step.object.size;
  co_return ok();
}

Task<Result<>> LoadRun::check(LoadObject object, const backend::HttpResponse& response) {
  const auto compare = [&] { return object.matches(response.body.view()); };
  bool right = false;
  if (object.size > kLargestInlineBody) {
    right = co_await runtime_.run(Pool::kCompute, compare);
  } else {
    right = compare();
  }
  if (!right) {
    ++report_.wrong_bytes;
    co_return fail(Code::kCorrupt, "the bytes that were read are not those that were written");
  }
  report_.chunks += count_in_header(response, "x-farcache-chunks");
  report_.cached_chunks += count_in_header(response, "x-farcache-cached-chunks");
  co_return ok();
}

Task<Result<bool>> ensure_bucket(BucketClient& client) {
  // A listing, because the answer to HEAD has no body that could say what is wrong.
  backend::HttpRequest request = client.sign("GET", "", {}, {{"max-keys", "1"}});
  const Result<backend::HttpResponse> found = co_await client.call(std::move(request));
  if (found) co_return false;
  if (!found.is(Code::kNotFound)) co_return fail(found.error());
  const std::string& region = client.address().credentials.region;
  const std::string location = fmt::format(
      "<CreateBucketConfiguration><LocationConstraint>{}</LocationConstraint>"
      "</CreateBucketConfiguration>",
      escape_markup(region));
  request = client.sign("PUT", "", region == "us-east-1" ? Bytes() : Bytes::copy_of(location));
  FC_CO_TRY(co_await client.call(std::move(request)));
  co_return true;
}

}  // namespace farcache::lab
