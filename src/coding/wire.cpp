#include "coding/wire.h"

#include <boost/endian/conversion.hpp>
#include <fmt/core.h>
#include <xxhash.h>
#if defined(__x86_64__) && __has_include(<xxh_x86dispatch.h>)
#include <xxh_x86dispatch.h>  // The same sums, with the widest vectors that the processor has.
#endif

namespace farcache::coding {

std::uint64_t checksum(std::string_view bytes, std::uint64_t seed) {
  return XXH3_64bits_withSeed(bytes.data(), bytes.size(), seed);
}

void seal(char* data, std::size_t size, std::uint64_t seed) {
  boost::endian::store_little_u64(reinterpret_cast<unsigned char*>(data + size),
                                  checksum({data, size}, seed));
}

bool is_sealed(const char* data, std::size_t size, std::uint64_t seed) {
  return boost::endian::load_little_u64(reinterpret_cast<const unsigned char*>(data + size)) ==
         checksum({data, size}, seed);
}

std::string sealed_line(std::string_view line) {
  return fmt::format("{}\n{:016x}\n", line, checksum(line));
}

}  // namespace farcache::coding
