#pragma once

#include "store/format/stripe.h"
#include "store/maintenance/maintenance.h"

namespace farcache::store {

// What reading some of a stripe's chunks has shown.
struct Inspection {
  explicit Inspection(Stripe inspected) : stripe(std::move(inspected)), chunks(stripe.width()) {}

  // Reads those of `which` that it has not tried yet.
  Task<> read(Cluster& cluster, policy::ChunkSet which);

  [[nodiscard]] policy::ChunkSet good() const { return present_in(chunks); }
  [[nodiscard]] policy::ChunkSet damaged() const { return missing | corrupt; }
  [[nodiscard]] policy::ChunkSet tried() const { return good() | damaged() | unreachable; }
  // Whether it cannot be read even once every backend answers.
  [[nodiscard]] bool lost() const {
    return std::cmp_greater(damaged().count(), stripe.blob->parity_chunks);
  }

  Stripe stripe;
  std::vector<Bytes> chunks;
  policy::ChunkSet missing;
  policy::ChunkSet corrupt;
  policy::ChunkSet unreachable;
  std::map<int, Error> errors;  // By index.
};

// The stripe as the catalog has it now; nothing if its blob is released or gone.
Task<Result<std::optional<Stripe>>> current_stripe(Cluster& cluster, catalog::StripeId id);

// All its chunks as they are stored.
inline std::uint64_t stored_bytes(const Stripe& stripe) {
  return coding::stored_size(stripe.chunk_size()) * stripe.width();
}

inline catalog::Repair repair_entry(const Stripe& stripe, policy::ChunkSet suspect) {
  return {stripe.id(), stripe.blob->parity_chunks - static_cast<int>(suspect.count()),
          suspect.to_ullong()};
}

std::string describe(const catalog::StripeId& id);

}  // namespace farcache::store
