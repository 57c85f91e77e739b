#pragma once

#include <array>

#include "base/bytes.h"
#include "base/units.h"

// How a range is cut into the cache's items. The simulator cuts it the same way.
namespace farcache::cache {

// A piece is an aligned part of one data chunk, of one of these sizes or the chunk's remainder.
inline constexpr std::array<std::uint64_t, 3> kGrains{16 * kKiB, 64 * kKiB, 256 * kKiB};

// Most of a stripe is read as all of it, whose slow chunks can then be cached alone.
inline bool reads_whole_stripe(std::uint64_t range_bytes, std::uint64_t stripe_bytes) {
  return 2 * range_bytes >= stripe_bytes;
}

// For a range of a stripe. Coarse pieces cost less to track, and fine ones less to round up to.
inline std::uint64_t grain_for(std::uint64_t range_bytes) {
  constexpr std::uint64_t kLeastPieces = 4;
  std::uint64_t fitting = kGrains.front();
  for (const std::uint64_t grain : kGrains) {
    if (kLeastPieces * grain <= range_bytes) fitting = grain;
  }
  return fitting;
}

struct Piece {
  ByteRange range;  // Of its chunk.
  bool held = false;
};

// Visits the pieces that cover `range` of a chunk, in order. One that `is_held(ByteRange)` is taken
// even if it is coarser than `grain`.
template <typename IsHeld, typename Visit>
void for_each_piece(ByteRange range, std::uint64_t chunk_bytes, std::uint64_t grain, IsHeld is_held,
                    Visit visit) {
  for (std::uint64_t at = range.offset; at < range.end();) {
    const auto around = [&](std::uint64_t size) {
      const std::uint64_t start = at / size * size;
      return ByteRange{start, std::min(size, chunk_bytes - start)};
    };
    Piece piece{around(grain)};
    for (const std::uint64_t size : kGrains) {
      if (size >= grain && is_held(around(size))) piece = {around(size), true};
    }
    visit(piece);
    at = piece.range.end();
  }
}

// A range is quick only if all its pieces are held, so they share its latency by their sizes.
inline float piece_latency_ms(float chunk_ms, std::uint64_t piece_bytes,
                              std::uint64_t all_pieces_bytes) {
  return chunk_ms * static_cast<float>(piece_bytes) / static_cast<float>(all_pieces_bytes);
}

}  // namespace farcache::cache
