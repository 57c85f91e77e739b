#pragma once

#include <array>
#include <stdexcept>
#include <string>

#include <fmt/core.h>
#include <spawn.h>
#include <sys/socket.h>
#include <sys/wait.h>

#include "base/descriptor.h"

namespace farcache {

// A real "radosgw", "postgres" or "memcached", run by its class in tests/harness.
class RealServer {
 public:
  explicit RealServer(const char* kind) {
    std::array<int, 2> ends{};
    ::socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data());
    link_ = Descriptor(ends[0]);
    const Descriptor theirs(ends[1]);
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, theirs.get(), STDIN_FILENO);
    posix_spawn_file_actions_adddup2(&actions, theirs.get(), STDOUT_FILENO);
    posix_spawn_file_actions_addchdir_np(&actions, FARCACHE_SOURCE_DIR "/tests");
    const std::array<const char*, 6> command{"/usr/bin/python3", "-B", "-m",
                                             "harness.remote_control", kind};
    const int error = posix_spawn(&process_, command[0], &actions, nullptr,
                                  const_cast<char* const*>(command.data()), environ);
    posix_spawn_file_actions_destroy(&actions);
    if (error != 0) throw std::runtime_error("cannot run Python: " + errno_text(error));
  }
  RealServer(const RealServer&) = delete;
  ~RealServer() {
    ::shutdown(link_.get(), SHUT_WR);
    ::waitpid(process_, nullptr, 0);
  }

  // Reads an attribute of that class, or calls a method with text that needs no JSON escapes.
  template <typename... Arguments>
  std::string ask(const char* name, const Arguments&... arguments) {
    std::string line = fmt::format("[\"{}\"", name);
    ((line += fmt::format(", \"{}\"", arguments)), ...);
    line += "]\n";
    ::send(link_.get(), line.data(), line.size(), MSG_NOSIGNAL);
    std::string answer;
    for (char next = 0; ::read(link_.get(), &next, 1) == 1; answer += next) {
      if (next == '\n') return answer;
    }
    throw std::runtime_error("the test server failed; its error is printed above");
  }

 private:
  Descriptor link_;
  pid_t process_ = 0;
};

}  // namespace farcache
