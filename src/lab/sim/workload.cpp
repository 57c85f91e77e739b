#include "lab/sim/workload.h"

#include "lab/zipf.h"

namespace farcache::lab {
namespace {

class GeneratedTrace final : public Trace {
 public:
  explicit GeneratedTrace(const Workload& workload)
      : workload_(workload),
        ranks_(workload.objects, workload.zipf_exponent, workload.seed),
        shifts_(~workload.seed) {}

  Result<bool> next(TraceRecord& record) override {
    if (made_ == workload_.requests) return false;
    if (workload_.shift_every > 0 && made_ > 0 && made_ % workload_.shift_every == 0) {
      hottest_ = shifts_.next() % workload_.objects;
    }
    ++made_;
    record = {.key = (hottest_ + ranks_.next()) % workload_.objects};
    return true;
  }

  [[nodiscard]] std::optional<double> progress() const override {
    return static_cast<double>(made_) / static_cast<double>(workload_.requests);
  }

 private:
  Workload workload_;
  ZipfSampler ranks_;
  policy::Random shifts_;
  std::uint64_t made_ = 0;
  std::uint64_t hottest_ = 0;
};

}  // namespace

std::unique_ptr<Trace> generate(const Workload& workload) {
  return std::make_unique<GeneratedTrace>(workload);
}

}  // namespace farcache::lab
