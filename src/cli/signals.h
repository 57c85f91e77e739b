#pragma once

#include <optional>

#include "base/clock.h"

// SIGINT, SIGTERM and SIGHUP as events that a command waits for.
namespace farcache::cli {

enum class Notice { kStop, kReload };

// Call it before any thread starts, since threads inherit the mask.
void hold_signals();

Notice wait_for_signal();
std::optional<Notice> wait_for_signal(Duration patience);

// From now on Ctrl-C ends the process at once, for whoever will not wait for a clean stop.
void release_interrupt();

}  // namespace farcache::cli
