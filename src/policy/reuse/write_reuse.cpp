#include "policy/reuse/write_reuse.h"

namespace farcache::policy {
namespace {

constexpr double kCohortTurns = kFirstBandTurns;
// Before anything is known, a write ranks above what nobody reads and below a hot set.
constexpr float kPriorHazard = 0.01F;
constexpr float kPriorWrites = 4;
// A band's chance follows about the last turn of writes that have reached it.
constexpr float kCohortWeightKept = 0.97F;
constexpr std::uint64_t kEagerEvents = 256;
constexpr std::uint64_t kEventsPerRefresh = 8;

}  // namespace

double WriteReuse::record_write(double read_turns, double share_of_cache) {
  written_turns_ += std::min(share_of_cache, 1.0);
  const double now = now_turns(read_turns);
  if (cohorts_begun_ == 0 || now >= cohort(0).began + kCohortTurns) {
    ++cohorts_begun_;
    cohort(0) = {.began = now};
  }
  ++cohort(0).writes;
  count_event(now);
  return now;
}

void WriteReuse::record_first_read(double read_turns, double written_at) {
  const double now = now_turns(read_turns);
  const int band = static_cast<int>(band_at(now - written_at));
  if (band >= kAgeBands) return;
  for (std::size_t back = 0; back < cohort_count(); ++back) {
    if (cohort(back).began > written_at) continue;
    ++cohort(back).first_reads[band];
    return count_event(now);
  }
}

void WriteReuse::count_event(double now_turns) {
  ++events_;
  if (events_ < kEagerEvents || events_ % kEventsPerRefresh == 0) refresh(now_turns);
}

void WriteReuse::refresh(double now_turns) {
  Hazards reads{};
  Hazards watched{};
  Hazards weights{};
  weights.fill(1);
  for (std::size_t back = 0; back < cohort_count(); ++back) {
    const Cohort& written = cohort(back);
    const float position = band_at(now_turns - written.began);
    float unread = written.writes;
    for (int band = 0; band < kAgeBands && static_cast<float>(band) <= position; ++band) {
      const float first_reads = written.first_reads[band];
      unread = std::max(unread - first_reads, 0.0F);
      const float through = std::min(position - static_cast<float>(band), 1.0F);
      reads[band] += weights[band] * first_reads;
      watched[band] += weights[band] * (first_reads + unread * through);
      weights[band] *= kCohortWeightKept;
    }
  }
  Hazards hazards{};
  for (int band = 0; band < kAgeBands; ++band) {
    hazards[band] = (reads[band] + kPriorHazard * kPriorWrites) / (watched[band] + kPriorWrites);
  }
  outlook_ = Outlook(hazards);
}

}  // namespace farcache::policy
