// Values are saved as the bytes that they have in memory, so any change to their types or their
// meaning needs a new kLessonsVersion. Lessons of another version are learned again.
#include "policy/reuse/lessons.h"

#include <type_traits>

namespace farcache::policy {
namespace {

constexpr std::uint64_t kLessonsVersion = 1;

struct LessonsHeader {
  std::uint64_t version = kLessonsVersion;
  std::uint64_t held = 0;
  std::uint64_t examples = 0;
  std::uint64_t evicted = 0;
};

constexpr std::size_t kFixedLessonsBytes = sizeof(LessonsHeader) + sizeof(Lessons::Overall);

template <typename Plain>
  requires std::is_trivially_copyable_v<Plain>
void save_values(const Plain* values, std::size_t count, std::string& saved) {
  if (count > 0) saved.append(reinterpret_cast<const char*>(values), count * sizeof(Plain));
}

template <typename Plain>
bool take_values(std::string_view& saved, Plain* values, std::size_t count) {
  if (saved.size() / sizeof(Plain) < count) return false;
  saved.remove_prefix(saved.copy(reinterpret_cast<char*>(values), count * sizeof(Plain)));
  return true;
}

template <typename Plain>
bool take_list(std::string_view& saved, std::vector<Plain>& values, std::uint64_t count) {
  if (saved.size() / sizeof(Plain) < count) return false;
  values.resize(count);
  return take_values(saved, values.data(), count);
}

}  // namespace

std::string Lessons::encode(std::size_t most_bytes) const {
  if (most_bytes < kFixedLessonsBytes) return {};
  std::size_t room = most_bytes - kFixedLessonsBytes;
  const auto fitting = [&room](const auto& values) {
    const std::size_t count = std::min(values.size(), room / sizeof values.front());
    room -= count * sizeof values.front();
    return count;
  };
  const LessonsHeader header{
      .held = fitting(held), .examples = fitting(examples), .evicted = fitting(evicted)};
  std::string saved;
  saved.reserve(most_bytes - room);
  save_values(&header, 1, saved);
  save_values(&overall, 1, saved);
  save_values(held.data(), header.held, saved);
  save_values(examples.data(), header.examples, saved);
  save_values(evicted.data(), header.evicted, saved);
  return saved;
}

std::optional<Lessons> Lessons::decode(std::string_view saved) {
  LessonsHeader header;
  Lessons lessons;
  const bool whole = take_values(saved, &header, 1) && header.version == kLessonsVersion &&
                     take_values(saved, &lessons.overall, 1) &&
                     take_list(saved, lessons.held, header.held) &&
                     take_list(saved, lessons.examples, header.examples) &&
                     take_list(saved, lessons.evicted, header.evicted) && saved.empty();
  if (!whole) return std::nullopt;
  return lessons;
}

}  // namespace farcache::policy
