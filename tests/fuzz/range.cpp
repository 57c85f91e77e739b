// A range that is accepted lies within the object.
#include "api/range.h"

#include "fuzz.h"

using namespace farcache;

void fuzz_one(std::string_view input) {
  for (const std::uint64_t size : {0ULL, 1ULL, 1000ULL, 5ULL << 40}) {
    const auto check = [size](ByteRange range) {
      require(range.length > 0 && range.offset < size && range.length <= size - range.offset);
    };
    if (const auto range = api::resolve_range(input, size); range && *range) check(**range);
    if (const auto range = api::resolve_copy_range(input, size)) check(*range);
  }
}
