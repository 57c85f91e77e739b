#include "cli/parsers.h"
#include "lab/report/results.h"

namespace farcache::cli {
namespace {

class PlanCommand final : public Command {
 public:
  void declare(Flags& flags) override {
    flags.option("FILE", "", text_into(path_),
                 "CSV with the header key,rate,l1,...,lK: a request rate and each data chunk's "
                 "latency in ms; - for standard input");
    flags.require("FILE");
    flags.option("--cache-chunks", "C",
                 number_into(capacity_chunks_, std::uint64_t{0}, kMostChunks),
                 "How many chunks the cache holds");
    flags.require("--cache-chunks");
    flags.option("--solver", "NAME", choice_into(market_, {{"exact", false}, {"market", true}}),
                 "exact (default), or market: the paper's search, for small instances");
    flags.toggle("--json", json_, "Print JSON");
  }

  Result<Outcome> run() override {
    FC_ASSIGN(const lab::PlanFile file, lab::read_plan_file(path_));
    const auto plan = market_ ? policy::plan_market(file.values, capacity_chunks_)
                              : policy::plan_exact(file.values, capacity_chunks_);
    if (!plan)
      return fail(Code::kInvalid, plan.error() + "; --solver exact finds the same optimum");
    fmt::print("{}", json_ ? lab::plan_json(file, *plan) : lab::plan_table(file, *plan));
    return Outcome::kDone;
  }

 private:
  static constexpr std::uint64_t kMostChunks = 1'000'000'000'000'000'000;

  std::string path_;
  std::uint64_t capacity_chunks_ = 0;
  bool market_ = false;
  bool json_ = false;
};

const Registration<PlanCommand> kPlan("plan",
                                      "Find the best cache contents for known request rates");

}  // namespace
}  // namespace farcache::cli
