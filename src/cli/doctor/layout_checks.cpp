#include <algorithm>
#include <map>
#include <set>

#include <fmt/format.h>
#include <sys/stat.h>

#include "cli/config/layout.h"
#include "cli/config/url.h"
#include "cli/doctor/finding.h"

namespace farcache::cli {
namespace {

Finding describe_overhead(const store::CodingOptions& coding) {
  std::string message =
      fmt::format("{}+{} stores {:.2f} bytes for each byte", coding.data, coding.parity,
                  static_cast<double>(coding.data + coding.parity) / coding.data);
  if (coding.small_object > 0) {
    message += fmt::format(", and {} for objects up to {}", coding.parity + 1,
                           format_size(coding.small_object));
  }
  return {.check = "overhead", .subject = "overhead", .message = message};
}

Finding describe_loss(const Config& config, const ZoneLoss& loss,
                      const std::optional<store::Census>& census) {
  const store::CodingOptions& coding = config.store.coding;
  Finding finding{
      .level = Finding::Level::kWarning, .check = "zone", .subject = "zone " + loss.zone};
  std::uint64_t lost = 0;
  if (census && census->surviving.contains(loss.zone))
    lost = census->stored.objects - census->surviving.at(loss.zone).objects;
  if (lost > 0 && loss.readable) {
    finding.message =
        fmt::format("losing it loses {} of the {} stored objects, though not new ones", lost,
                    census->stored.objects);
    finding.remedy =
        "bring back any backend that is down and run `farcache repair`; `farcache rewrite` gives "
        "the present code to objects that were written with less parity";
  } else if (!loss.readable) {
    finding.message =
        fmt::format("losing it loses data: it may hold {} of a stripe's chunks, and parity is {}",
                    loss.most_chunks, coding.parity);
    if (lost > 0)
      finding.message +=
          fmt::format("; {} of the {} stored objects would be lost", lost, census->stored.objects);
    finding.remedy = layout_remedy(config);
  } else if (!loss.leaves_two_zones) {
    finding.message =
        "data survives its loss, but writes stop: nothing is acknowledged from one zone alone";
    finding.remedy = "add a backend in a third zone";
  } else if (!loss.writable) {
    const int left = static_cast<int>(config.backends.size()) - loss.backends;
    finding.message = fmt::format(
        "data survives its loss, but writes stop: they need {} backends, and {} would be left",
        write_quorum(coding), left);
    finding.remedy = fmt::format(
        "add a backend in a new zone, or accept writes with less to spare: min_chunks = {} under "
        "[coding]",
        std::max(left, coding.data));
  } else {
    finding.level = Finding::Level::kOk;
    finding.message = "data survives its loss, and writes go on";
  }
  return finding;
}

// Zones that are apart in name only.
void find_shared_disks(const Config& config, Findings& findings) {
  std::map<dev_t, std::set<std::string>> zones_by_device;
  for (const BackendConfig& backend : config.backends) {
    const auto path = path_in_url(backend.options.url, "file:");
    struct stat about{};
    if (path && stat(path->c_str(), &about) == 0)
      zones_by_device[about.st_dev].insert(backend.info.zone);
  }
  for (const auto& [device, zones] : zones_by_device) {
    if (zones.size() < 2) continue;
    findings.push_back({Finding::Level::kWarning, "disks", "disks",
                        fmt::format("zones {} share one file system, and would fail with it",
                                    fmt::join(zones, ", ")),
                        "for data that matters, give each zone its own disk or bucket"});
  }
}

}  // namespace

Findings check_layout(const Config& config, const std::optional<store::Census>& census) {
  Findings findings{describe_overhead(config.store.coding)};
  for (const ZoneLoss& loss : zone_losses(config))
    findings.push_back(describe_loss(config, loss, census));
  find_shared_disks(config, findings);
  return findings;
}

}  // namespace farcache::cli
