#pragma once

#include <cstdint>

#include "policy/reuse/outlook.h"

namespace farcache::policy {

// Learns whether and when written items get their first read, by counting: a life table.
//
// Its clock is the reads' plus a turn for each cacheful that is written, so that a backup ages its
// own items, and no others.
class WriteReuse {
 public:
  WriteReuse() { refresh(0); }

  [[nodiscard]] double now_turns(double read_turns) const { return read_turns + written_turns_; }
  [[nodiscard]] const Outlook& outlook() const { return outlook_; }

  // Returns the time of the write.
  double record_write(double read_turns, double share_of_cache);
  void record_first_read(double read_turns, double written_at);

 private:
  static constexpr std::size_t kCohorts = 256;

  // The writes of a short time.
  struct Cohort {
    double began = 0;
    float writes = 0;
    std::array<float, kAgeBands> first_reads{};
  };

  // 0 is the newest.
  Cohort& cohort(std::size_t back) { return cohorts_[(cohorts_begun_ - 1 - back) % kCohorts]; }
  [[nodiscard]] std::size_t cohort_count() const { return std::min(cohorts_begun_, kCohorts); }
  void count_event(double now_turns);
  void refresh(double now_turns);

  std::array<Cohort, kCohorts> cohorts_{};
  std::size_t cohorts_begun_ = 0;
  std::uint64_t events_ = 0;
  double written_turns_ = 0;
  Outlook outlook_;
};

}  // namespace farcache::policy
