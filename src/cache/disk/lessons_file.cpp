#include "cache/disk/lessons_file.h"

#include "coding/wire.h"

namespace farcache::cache {
namespace {

constexpr std::string_view kLessonsName = "learned";
constexpr std::uint64_t kAdmittedPerSavedByte = 32;
// The network and the like, and a history for each item.
constexpr std::uint64_t kLeastLessonsBytes = 48 * kKiB;
constexpr std::uint64_t kLessonsBytesPerItem = 64;

}  // namespace

LessonsFile::LessonsFile(const CacheFolder& folder, DiskState& state, std::uint64_t room_bytes)
    : folder_(folder),
      state_(state),
      room_bytes_(room_bytes),
      uses_saved_(state.admission.uses_heard()),
      spent_bytes_(state.index.usage().admitted_bytes / kAdmittedPerSavedByte) {}

std::uint64_t LessonsFile::seed() const {
  return coding::checksum(state_.options.policy, folder_.seed());
}

void LessonsFile::restore(policy::Policy& policy) const {
  const Result<CacheFile> file = folder_.file(kLessonsName);
  if (!file) return;
  std::string saved = file->contents(room_bytes_).value_or("");
  const std::size_t size = saved.size() - std::min(saved.size(), coding::kChecksumSize);
  const bool restored = size > 0 && coding::is_sealed(saved.data(), size, seed()) &&
                        policy.restore({saved.data(), size});
  if (!restored) std::ignore = file->cut_to(0);
}

Result<> LessonsFile::save_if_due() {
  using namespace std::chrono_literals;
  // A young policy learns fast, and an old one slowly.
  const Clock::duration interval = std::clamp<Clock::duration>((saved_at_ - began_) / 4, 2s, 10min);
  if (Clock::now() < saved_at_ + interval) return ok();
  const DiskUsage usage = state_.index.usage();
  const std::uint64_t affordable = usage.admitted_bytes / kAdmittedPerSavedByte - spent_bytes_;
  const std::uint64_t worthwhile =
      std::max(last_bytes_, kLeastLessonsBytes + kLessonsBytesPerItem * usage.items);
  if (affordable < std::min(worthwhile, room_bytes_)) return ok();
  return save_within(std::min(affordable, room_bytes_));
}

// In place, since there is no room for two. A crash meanwhile costs only the lessons.
Result<> LessonsFile::save_within(std::uint64_t most_bytes) {
  const std::uint64_t uses = state_.admission.uses_heard();
  if (uses == std::exchange(uses_saved_, uses)) return ok();
  saved_at_ = Clock::now();
  std::unique_ptr<policy::Policy> policy = state_.admission.borrow();
  const std::string saved = policy->save(most_bytes - coding::kChecksumSize);
  state_.admission.hand_in(std::move(policy));
  if (saved.empty()) return ok();

  const coding::U64 sum = coding::checksum(saved, seed());
  last_bytes_ = saved.size() + sizeof sum;
  spent_bytes_ += last_bytes_;
  state_.written_bytes += last_bytes_;
  FC_ASSIGN(const CacheFile file, folder_.file(kLessonsName));
  FC_TRY(file.write(0, saved));
  FC_TRY(file.write(saved.size(), {reinterpret_cast<const char*>(sum.data()), sizeof sum}));
  return file.cut_to(last_bytes_);
}

}  // namespace farcache::cache
