#include <nlohmann/json.hpp>

#include "api/limits.h"
#include "base/log.h"
#include "cli/admin_client.h"
#include "cli/costing/report.h"
#include "cli/parsers.h"
#include "cli/trace_file.h"
#include "cost/json.h"
#include "lab/report/page.h"

namespace farcache::cli {
namespace {

constexpr std::uint64_t kUsualObjectSize = 8 * kMiB;

class CostCommand final : public Command {
 public:
  void declare(Flags& flags) override {
    file_.declare(flags);
    flags.option("--stored", "SIZE", size_into(stored_),
                 "What is kept (default: what the catalog or the log shows)");
    flags.option("--written", "SIZE", size_into(written_), "In a month, replacing as much");
    flags.option("--read", "SIZE", size_into(read_), "In a month, as whole objects");
    flags.option("--object-size", "SIZE", size_into(log_.object_size, 1, api::kMaxObjectSize),
                 "Of those (default 8MiB)");
    flags.option("--part-size", "SIZE",
                 size_into(log_.part_size, api::kMinPartSize, api::kMaxUploadSize),
                 "Larger objects are uploaded in such parts (default: in one PUT)");
    flags.option("--hit-ratio", "SHARE", share_into(hit_ratio_),
                 "The share of --read that the cache serves (default 0)");
    trace_.declare(flags, "Take the traffic from an access log or a trace");
    flags.option("--span", "TIME",
                 duration_into(log_.span, std::chrono::seconds(1), std::chrono::days(3650)),
                 "How long the trace took (default: by its times)");
    flags.option("--admin", "HOST:PORT,...", list_into(admins_, address_into<Address>),
                 "Take the traffic from these frontends (default: the configured one)");
    flags.toggle("--offline", offline_, "Do not ask the backends for their latency");
    flags.option("--html", "FILE", text_into(html_), "Also plot the layouts");
    flags.toggle("--json", json_, "Print JSON");
  }

  Result<Outcome> run() override {
    FC_TRY(check_flags());
    FC_ASSIGN(const Config config, file_.load());
    log::configure(log::Level::kWarn, config.log.format);
    std::optional<store::Census> census;
    if (!stored_ && !trace_.path) {
      FC_ASSIGN(census, count_stored(config));
    }
    cost::Setup setup = cost_setup(config);
    FC_ASSIGN(const std::vector<cost::Activity> activities, ask_frontends(config, setup));
    if (!offline_) measure_latencies(config, setup);
    note_surroundings(config, setup);

    cost::Forecast forecast(std::move(setup));
    if (trace_.path) FC_TRY(take_trace(config, forecast));
    if (census) forecast.take_stored(*census);
    for (const cost::Activity& activity : activities) forecast.add_activity(activity);
    take_stated(forecast.workload);
    CostReport report{forecast, forecast.bill()};
    report.choices = cost::compare(forecast.setup(), forecast.workload, report.bill);
    report.notes = notes_on_prices(forecast.setup(), report.bill);
    std::ranges::copy(notes_, std::back_inserter(report.notes));

    const std::string json = cost_report_json(report);
    if (html_) FC_TRY(lab::write_report(*html_, lab::render_page(lab::Page::kCost, json)));
    json_ ? fmt::print("{}", json) : print_cost_report(report);
    return Outcome::kDone;
  }

 private:
  [[nodiscard]] bool states_traffic() const { return written_ || read_; }

  [[nodiscard]] Result<> check_flags() const {
    const std::array sources{states_traffic(), trace_.path.has_value(), !admins_.empty()};
    if (std::ranges::count(sources, true) > 1)
      return fail(Code::kInvalid,
                  "take the traffic from one of --written and --read, --trace, or --admin");
    std::set<std::string> named;
    for (const Address& admin : admins_) {
      if (!named.insert(admin.text()).second)
        return fail(Code::kInvalid, "--admin names " + admin.text() + " twice");
    }
    if (hit_ratio_ && !read_) return fail(Code::kInvalid, "--hit-ratio needs --read");
    if (log_.span && !trace_.path) return fail(Code::kInvalid, "--span needs --trace");
    if ((log_.object_size || log_.part_size > 0) && !stored_ && !states_traffic() && !trace_.path)
      return fail(Code::kInvalid,
                  "--object-size and --part-size need --stored, --written, --read or --trace");
    return ok();
  }

  // Their traffic, unless that is given otherwise, and what the first has measured of the backends.
  Result<std::vector<cost::Activity>> ask_frontends(const Config& config, cost::Setup& setup) {
    std::vector<cost::Activity> activities;
    if (admins_.empty() && (stored_ || states_traffic() || trace_.path)) return activities;
    for (const Address& admin : admins_.empty() ? std::vector{config.admin_listen} : admins_) {
      const Result<nlohmann::json> status = fetch_status(admin, config.admin_token);
      if (!status && admins_.empty()) {
        notes_.push_back("No reads or writes are counted: " + status.error().message);
        return activities;
      }
      FC_TRY(status);
      const auto activity = cost::activity_in(status->value("activity", nlohmann::json()));
      if (!activity)
        return fail(Code::kUnavailable,
                    admin.text() + " runs an older farcache, which does not count its traffic");
      notes_.push_back(
          fmt::format("Traffic is that of {} in the {} since it started, as if it went on for a "
                      "month and each write replaced as much.",
                      admin.text(), format_duration(activity->uptime)));
      activities.push_back(*activity);
      take_latencies(status->at("backends"), setup);
    }
    setup.frontends = static_cast<int>(activities.size());
    return activities;
  }

  static void take_latencies(const nlohmann::json& statuses, cost::Setup& setup) {
    for (cost::Backend& backend : setup.backends) {
      for (const nlohmann::json& status : statuses) {
        const double ms = status.at("chunk_latency_ms");
        if (status.at("name") == backend.info.name && ms > 0 && !backend.latency_ms)
          backend.latency_ms = ms;
      }
    }
  }

  void note_surroundings(const Config& config, const cost::Setup& setup) {
    std::vector<std::string> silent;
    for (const cost::Backend& backend : setup.backends) {
      if (!backend.latency_ms) silent.push_back(backend.info.name);
    }
    if (!silent.empty()) {
      notes_.push_back(
          fmt::format("The latency of {} is not known, and decides which are read; latency_ms = {{ "
                      "{} = MS }} gives it.",
                      fmt::join(silent, ", "), config.store.site));
    }
    const auto pays_to_upload = [](const cost::Backend& backend) {
      return backend.prices.upload_usd_per_gb > 0;
    };
    if (std::ranges::none_of(setup.backends, pays_to_upload))
      notes_.emplace_back(
          "Uploads count as free. If the frontend runs in a cloud, say which under [cost].");
    if (config.store.maintenance.gc_interval == Duration::zero())
      notes_.emplace_back(
          "Background gc is off; the bill has a month of garbage, and no run by hand.");
    notes_.emplace_back(
        "Not counted: the frontend, the catalog, repairs, and what the frontend sends to clients.");
  }

  Result<> take_trace(const Config& config, cost::Forecast& forecast) {
    FC_ASSIGN(const std::unique_ptr<lab::Trace> trace, trace_.open());
    FC_TRY(take_log(config, *trace, log_, forecast, notes_));
    if (!stored_)
      notes_.emplace_back("Only the objects in the log count as stored; --stored gives the whole.");
    return ok();
  }

  void take_stated(cost::Workload& workload) const {
    const std::uint64_t size = log_.object_size.value_or(kUsualObjectSize);
    const auto objects = [&](std::uint64_t bytes) {
      return cost::Objects{static_cast<double>(bytes) / static_cast<double>(size), size,
                           log_.part_size};
    };
    if (const double seen = total_bytes(workload.stored);
        stored_ && seen > 0 && !log_.object_size) {
      for (cost::Objects& some : workload.stored)
        some.count *= static_cast<double>(*stored_) / seen;
    } else if (stored_) {
      workload.stored = {objects(*stored_)};
    }
    if (written_) {
      workload.written = {objects(*written_)};
      workload.removed_bytes = static_cast<double>(*written_);
    }
    if (read_) {
      const double missed = 1 - hit_ratio_.value_or(0);
      workload.reads = {{objects(*read_), size}};
      workload.fetched_share = {missed, missed};
    }
  }

  ConfigFile file_;
  std::optional<std::uint64_t> stored_;
  std::optional<std::uint64_t> written_;
  std::optional<std::uint64_t> read_;
  std::optional<double> hit_ratio_;
  TraceFile trace_;
  LogOptions log_;
  std::vector<Address> admins_;
  bool offline_ = false;
  std::optional<std::string> html_;
  bool json_ = false;
  Notes notes_;
};

const Registration<CostCommand> kCost("cost",
                                      "Work out the monthly bill, beside replicas and other codes");

}  // namespace
}  // namespace farcache::cli
