#include "cli/parsers.h"
#include "lab/report/page.h"
#include "lab/report/reproduction.h"

namespace farcache::cli {
namespace {

class ReproduceCommand final : public Command {
 public:
  void declare(Flags& flags) override {
    flags.option("--out", "DIR", text_into(folder_), "Where report.html and results.json go");
    flags.require("--out");
    flags.option("--requests", "N",
                 number_into(options_.requests, std::uint64_t{100}, std::uint64_t{100'000'000}),
                 "At each site, for each point (default 50000)");
    flags.option("--seed", "N", number_into(options_.seed, std::uint64_t{0}, ~std::uint64_t{0}),
                 "For the requests and the placement (default 1)");
    flags.toggle("--json", json_, "Also print the results");
  }

  Result<Outcome> run() override {
    std::error_code error;
    std::filesystem::create_directories(folder_, error);
    if (error) {
      return fail(Code::kInvalid, fmt::format("cannot create the folder {}: {}",
                                              quote(folder_.string()), error.message()));
    }
    FC_ASSIGN(const std::string results, lab::reproduce(options_, [](std::string_view name) {
                fmt::print(stderr, "Running the experiment {}\n", name);
              }));
    const std::filesystem::path page = folder_ / "report.html";
    FC_TRY(lab::write_report(folder_ / "results.json", results));
    FC_TRY(lab::write_report(page, lab::render_page(lab::Page::kReproduction, results)));
    fmt::print("{}", json_ ? results : fmt::format("Wrote {} and results.json\n", page.string()));
    return Outcome::kDone;
  }

 private:
  std::filesystem::path folder_;
  lab::ReproductionOptions options_;
  bool json_ = false;
};

const Registration<ReproduceCommand> kReproduce("reproduce",
                                                "Rerun the paper's experiments and write a report");

}  // namespace
}  // namespace farcache::cli
