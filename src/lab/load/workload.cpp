#include "lab/load/workload.h"

#include <algorithm>
#include <cstring>
#include <unordered_map>
#include <unordered_set>

#include <fmt/core.h>

#include "lab/zipf.h"
#include "policy/random.h"

namespace farcache::lab {
namespace {

constexpr std::size_t kWordBytes = sizeof(std::uint64_t);

policy::Random words_of(const LoadObject& object) {
  return policy::Random(policy::mix(object.number) ^ object.size);
}

}  // namespace

std::string LoadObject::key() const { return fmt::format("sample/{:04}-{}.bin", number, size); }

Bytes LoadObject::contents() const {
  Buffer buffer(divide_up(size, kWordBytes) * kWordBytes);
  policy::Random words = words_of(*this);
  for (std::size_t at = 0; at < buffer.size(); at += kWordBytes) {
    const std::uint64_t word = words.next();
    std::memcpy(buffer.data() + at, &word, kWordBytes);
  }
  buffer.truncate(size);
  return std::move(buffer).freeze();
}

bool LoadObject::matches(std::string_view bytes) const {
  if (bytes.size() != size) return false;
  policy::Random words = words_of(*this);
  std::uint64_t word = words.next();
  for (; bytes.size() >= kWordBytes; bytes.remove_prefix(kWordBytes), word = words.next()) {
    if (std::memcmp(bytes.data(), &word, kWordBytes) != 0) return false;
  }
  return bytes == std::string_view(reinterpret_cast<const char*>(&word), bytes.size());
}

LoadSteps zipf_steps(const ZipfLoad& load, std::size_t count) {
  ZipfSampler ranks(load.objects, load.exponent, load.seed);
  policy::Random coin(~load.seed);
  LoadSteps steps(count);
  for (LoadStep& step : steps) {
    step.object = {ranks.next(), load.object_size};
    if (coin.unit() < load.write_share) step.action = LoadStep::Action::kWrite;
  }
  return steps;
}

LoadSteps zipf_uploads(const ZipfLoad& load) {
  LoadSteps steps;
  while (steps.size() < load.objects) {
    steps.push_back({{steps.size(), load.object_size}, LoadStep::Action::kWrite});
  }
  return steps;
}

Result<LoadSteps> trace_steps(Trace& trace, std::size_t count, std::uint64_t default_size,
                              std::uint64_t largest) {
  std::unordered_map<std::uint64_t, LoadObject> objects;
  std::unordered_set<std::uint64_t> read_since_change;
  LoadSteps steps;
  for (TraceRecord record; steps.size() < count;) {
    FC_ASSIGN(const bool more, trace.next(record));
    if (!more) break;
    // Every object is uploaded first, so a change matters only where it ends a cached version.
    const bool read = record.operation == Operation::kRead;
    if (read) read_since_change.insert(record.key);
    if (!read && read_since_change.erase(record.key) == 0) continue;
    const LoadObject fresh{objects.size(),
                           std::min(record.size_bytes.value_or(default_size), largest)};
    steps.push_back({objects.try_emplace(record.key, fresh).first->second,
                     read ? LoadStep::Action::kRead : LoadStep::Action::kWrite});
  }
  return steps;
}

LoadSteps for_each_object(LoadSteps steps, LoadStep::Action action) {
  const auto number = [](const LoadStep& step) { return step.object.number; };
  std::ranges::sort(steps, {}, number);
  steps.erase(std::ranges::unique(steps, {}, number).begin(), steps.end());
  for (LoadStep& step : steps) step.action = action;
  return steps;
}

}  // namespace farcache::lab
