#include "policy/reuse/outlook.h"

namespace farcache::policy {

// From the last band back: a wait is extended over the following stretch whenever that pays better.
Outlook::Outlook(const Hazards& hazards) {
  struct Stretch {
    float hits;
    float turns;
    float survival;
  };
  std::array<Stretch, kAgeBands> later{};
  int count = 0;
  for (int band = kAgeBands - 1; band >= 0; --band) {
    const float width = kFirstBandTurns * static_cast<float>(1 << std::max(band - 1, 0));
    Stretch wait{hazards[band], width * (1 - hazards[band] / 2), 1 - hazards[band]};
    while (count > 0 && later[count - 1].hits * wait.turns > wait.hits * later[count - 1].turns) {
      const Stretch& next = later[--count];
      wait = {wait.hits + wait.survival * next.hits, wait.turns + wait.survival * next.turns,
              wait.survival * next.survival};
    }
    later[count++] = wait;
    log_rates_[band] = rough_log2(wait.hits / wait.turns);
  }
}

}  // namespace farcache::policy
