#include "cli/signals.h"

#include <csignal>
#include <initializer_list>

namespace farcache::cli {
namespace {

sigset_t signal_set(std::initializer_list<int> numbers = {SIGINT, SIGTERM, SIGHUP}) {
  sigset_t set;
  sigemptyset(&set);
  for (const int number : numbers) sigaddset(&set, number);
  return set;
}

}  // namespace

void hold_signals() {
  const sigset_t held = signal_set();
  pthread_sigmask(SIG_BLOCK, &held, nullptr);
}

std::optional<Notice> wait_for_signal(Duration patience) {
  const sigset_t held = signal_set();
  const timespec limit{patience.count() / 1'000'000, patience.count() % 1'000'000 * 1000};
  const int number = sigtimedwait(&held, nullptr, &limit);
  if (number < 0) return std::nullopt;
  return number == SIGHUP ? Notice::kReload : Notice::kStop;
}

Notice wait_for_signal() {
  while (true) {
    if (const auto notice = wait_for_signal(std::chrono::hours(1))) return *notice;
  }
}

void release_interrupt() {
  const sigset_t interrupt = signal_set({SIGINT});
  pthread_sigmask(SIG_UNBLOCK, &interrupt, nullptr);
}

}  // namespace farcache::cli
