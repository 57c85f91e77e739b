#include <random>

#include "catalog/move.h"
#include "cli/config/config.h"
#include "cli/parsers.h"

namespace farcache::cli {
namespace {

class MigrateCatalog final : public Command {
 public:
  void declare(Flags& flags) override {
    file_.declare(flags);
    flags.option("--to", "URL", text_into(to_),
                 "An empty PostgreSQL database; libpq reads PGPASSWORD and ~/.pgpass");
    flags.require("--to");
    flags.toggle("--json", json_, "Report as JSON");
  }

  Result<Outcome> run() override {
    FC_ASSIGN(const Config config, file_.load());
    log::configure(config.log.level, config.log.format);
    std::random_device device;
    const auto log_progress = [next = kRowsPerLogLine](std::uint64_t rows) mutable {
      if (rows < next) return;
      next += kRowsPerLogLine;
      log::info("copying the catalog", {{"rows", rows}});
    };
    FC_ASSIGN(const catalog::MoveReport report,
              catalog::move_catalog({config.catalog_url, to_,
                                     std::uniform_int_distribution<std::uint64_t>()(device),
                                     log_progress}));
    if (json_) {
      fmt::print("{{\"buckets\": {}, \"objects\": {}, \"uploads\": {}}}\n", report.buckets,
                 report.objects, report.uploads);
    } else {
      fmt::print(
          "The catalog is now in PostgreSQL (buckets: {}, objects: {}, unfinished uploads: {}).\n"
          "Set url under [catalog] in {} to that database. The old catalog will not open again.\n",
          report.buckets, report.objects, report.uploads, file_.path.string());
    }
    return Outcome::kDone;
  }

 private:
  static constexpr std::uint64_t kRowsPerLogLine = 100'000;

  ConfigFile file_;
  std::string to_;
  bool json_ = false;
};

const Registration<MigrateCatalog> kMigrateCatalog("migrate-catalog",
                                                   "Move the catalog from SQLite to PostgreSQL");

}  // namespace
}  // namespace farcache::cli
