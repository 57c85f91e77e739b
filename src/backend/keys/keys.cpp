#include "backend/keys/keys.h"

#include <map>

#include <boost/asio/io_context.hpp>

#include "backend/keys/aws_chain.h"
#include "base/log.h"
#include "base/secret_file.h"

namespace farcache::backend {
namespace {

using namespace std::chrono_literals;

constexpr Duration kLeastRereadGap = 1s;
constexpr Duration kLeastChainGap = 5s;
constexpr Duration kGapAfterFailure = 1s;
constexpr Duration kRenewalMargin = 15min;

KeyHolder::Held keys_in(const BackendOptions& options) {
  return std::make_shared<const Keys>(Keys::in(options));
}

Task<Result<Keys>> reread_files(BackendOptions options) {
  Keys keys = Keys::in(options);
  const std::array files{std::pair{&keys.access_key, &options.access_key_file},
                         std::pair{&keys.secret_key, &options.secret_key_file},
                         std::pair{&keys.session_token, &options.session_token_file}};
  for (const auto& file : files) {
    if (file.second->empty()) continue;
    FC_CO_ASSIGN(*file.first, read_secret_file(*file.second));
  }
  co_return keys;
}

KeyHolder::Fetch rereading(const BackendOptions& options) {
  return [options](const std::stop_token& /*stop*/) { return reread_files(options); };
}

}  // namespace

Result<> Keys::check() const {
  const auto is_odd = [](char c) { return c <= ' ' || c > '~'; };
  if (std::ranges::none_of(access_key + session_token, is_odd)) return ok();
  return fail(Code::kInvalid, "a key or token may hold only printable ASCII, and no space");
}

std::shared_ptr<KeyHolder> KeyHolder::of(Runtime& runtime, const BackendOptions& options) {
  if (options.credentials == Credentials::kGiven)
    return std::make_shared<KeyHolder>(runtime, rereading(options), keys_in(options),
                                       kLeastRereadGap);
  static std::mutex mutex;
  static std::map<Runtime*, std::weak_ptr<KeyHolder>> shared;
  const std::lock_guard lock(mutex);
  std::shared_ptr<KeyHolder> holder = shared[&runtime].lock();
  if (!holder) {
    shared[&runtime] = holder =
        std::make_shared<KeyHolder>(runtime, fetch_aws_keys, nullptr, kLeastChainGap);
  }
  return holder;
}

KeyHolder::KeyHolder(Runtime& runtime, Fetch fetch, Held first, Duration least_gap)
    : runtime_(runtime), least_gap_(least_gap), fetch_(std::move(fetch)), keys_(std::move(first)) {}

std::shared_ptr<Signal> KeyHolder::renew() {
  if (fetching_ || closed_ || runtime_.now() < next_fetch_) return fetching_;
  fetching_ = std::make_shared<Signal>();
  fetcher_ = std::jthread([this, fetch = fetch_, reloads = reloads_](const std::stop_token& stop) {
    boost::asio::io_context loop(1);
    const Future<Result<Keys>> fetched = start(loop.get_executor(), fetch(stop));
    loop.run();
    note_outcome(fetched.ready() ? fetched.value() : fail(Code::kInternal, "the fetch broke off"),
                 reloads);
  });
  return fetching_;
}

void KeyHolder::note_outcome(Result<Keys> fetched, int reloads) {
  if (const Result<> usable = fetched ? fetched->check() : ok(); !usable)
    fetched = fail(usable.error());
  const std::lock_guard lock(mutex_);
  std::exchange(fetching_, nullptr)->fire();
  if (reloads != reloads_ || closed_) return;
  const Instant now = runtime_.now();
  next_fetch_ = now + (fetched || keys_ ? least_gap_ : kGapAfterFailure);
  if (!fetched) {
    if (!failure_ || failure_->message != fetched.error().message)
      log::warn("cannot get a backend's keys", {{"cause", fetched.error().message}});
    failure_ = fetched.error();
    return;
  }
  failure_.reset();
  renew_at_ = Instant::max();
  if (fetched->expires) {
    const Duration left = *fetched->expires - runtime_.wall_time();
    renew_at_ = now + std::max(left - kRenewalMargin, left / 2);
    if (left > Duration::zero())
      next_fetch_ = std::min(next_fetch_, std::max(renew_at_, now + kGapAfterFailure));
  }
  keys_ = std::make_shared<const Keys>(std::move(*fetched));
}

// Keys that seem expired are still tried: only the server knows, and this clock may be wrong.
Task<Result<KeyHolder::Held>> KeyHolder::current() {
  std::unique_lock lock(mutex_);
  const bool expired = !keys_ || (keys_->expires && *keys_->expires <= runtime_.wall_time());
  const std::shared_ptr<Signal> renewed =
      expired || runtime_.now() >= renew_at_ ? renew() : nullptr;
  if (expired && renewed) {
    lock.unlock();
    co_await renewed->wait();
    lock.lock();
  }
  if (keys_) co_return keys_;
  if (!failure_) co_return fail(Code::kUnavailable, "the client is closed");
  co_return fail(Code::kDenied, "cannot get its keys: " + failure_->message);
}

Task<bool> KeyHolder::replace_refused(Held refused) {
  std::unique_lock lock(mutex_);
  if (const std::shared_ptr<Signal> renewed = keys_->same_as(*refused) ? renew() : nullptr) {
    lock.unlock();
    co_await renewed->wait();
    lock.lock();
  }
  co_return !keys_->same_as(*refused);
}

void KeyHolder::close() {
  const std::lock_guard lock(mutex_);
  closed_ = true;
  fetcher_.request_stop();
}

void KeyHolder::reload(const BackendOptions& options) {
  const std::lock_guard lock(mutex_);
  next_fetch_ = Instant();
  if (options.credentials == Credentials::kAws) {
    renew_at_ = Instant();
    return;
  }
  ++reloads_;
  fetch_ = rereading(options);
  keys_ = keys_in(options);
}

}  // namespace farcache::backend
