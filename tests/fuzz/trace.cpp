// Any file is read as a trace, or refused with a message.
#include "lab/input/trace.h"

#include <cmath>

#include <sys/mman.h>
#include <unistd.h>

#include "fuzz.h"

using namespace farcache::lab;

void fuzz_one(std::string_view input) {
  static const int file = memfd_create("trace", 0);
  require(ftruncate(file, 0) == 0 && pwrite(file, input.data(), input.size(), 0) == ssize(input));
  const auto format = static_cast<TraceFormat>(input.size() % 2 == 0 ? 0 : input.size() / 2 % 7);
  const auto trace = open_trace("/dev/fd/" + std::to_string(file), format);
  require(trace || !trace.error().message.empty());
  TraceRecord record;
  for (int count = 0; trace && count < 10'000 && (*trace)->next(record).value_or(false); ++count) {
    require(std::isfinite(record.time_s.value_or(0)));
    require(record.range.length > 0 &&
            record.range.offset + record.range.length > record.range.offset);
  }
}
