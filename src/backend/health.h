#pragma once

namespace farcache::backend {

enum class Health {
  kUp,
  kSuspect,  // Its last request failed or is late. Reads pass it over until one succeeds.
  kDown,     // It keeps failing, or leaves probes unanswered. Only a last resort.
};

}  // namespace farcache::backend
