#include <algorithm>

#include "cli/console.h"
#include "cli/parsers.h"
#include "lab/report/results.h"

namespace farcache::cli {
namespace {

void print_plan(const lab::PlanFile& file, const policy::Plan& plan) {
  std::vector<std::size_t> cached;
  std::int64_t chunks = 0;
  double most_saved = 0;
  for (std::size_t item = 0; item < file.keys.size(); ++item) {
    if (plan.chunks[item] > 0) cached.push_back(item);
    chunks += plan.chunks[item];
    most_saved += file.values.saved(item, file.values.data_chunks());
  }
  const auto saved = [&](std::size_t item) { return file.values.saved(item, plan.chunks[item]); };
  std::ranges::sort(cached, {}, [&](std::size_t item) { return std::pair(-saved(item), item); });
  std::vector<Row> rows = {{"chunks", "saved", "key"}};
  for (const std::size_t item : cached) {
    rows.push_back(
        {std::to_string(plan.chunks[item]), fmt::format("{:.2f}", saved(item)), file.keys[item]});
  }
  print_table("rrl", rows);
  fmt::print(
      "\n{} chunks of {} of the {} objects save {:.2f} (rate × ms), {:.1f}% of all read time.\n",
      chunks, cached.size(), file.keys.size(), plan.saved,
      most_saved > 0 ? 100 * plan.saved / most_saved : 0);
}

class PlanCommand final : public Command {
 public:
  void declare(Flags& flags) override {
    flags.option("FILE", "FILE", text_into(path_),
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
    json_ ? fmt::print("{}", lab::plan_json(file, *plan)) : print_plan(file, *plan);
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
