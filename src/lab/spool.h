#pragma once

#include <cerrno>
#include <cstdio>
#include <memory>
#include <span>
#include <system_error>
#include <type_traits>

#include "base/descriptor.h"
#include "base/result.h"

namespace farcache::lab {

// Keeps a trace's records in a temporary file, for a second pass over a stream.
template <typename Record>
class Spool {
  static_assert(std::is_trivially_copyable_v<Record>);

 public:
  Result<> append(std::span<const Record> records) {
    if (!file_) file_.reset(std::tmpfile());
    return check(file_ && std::fwrite(records.data(), sizeof(Record), records.size(),
                                      file_.get()) == records.size());
  }
  Result<> rewind() { return check(!file_ || std::fseek(file_.get(), 0, SEEK_SET) == 0); }
  // At most what was appended.
  Result<> read(std::span<Record> into) {
    return check(std::fread(into.data(), sizeof(Record), into.size(), file_.get()) == into.size());
  }

 private:
  static Result<> check(bool worked) {
    if (worked) return ok();
    return fail(Code::kUnavailable, "cannot keep the trace in a temporary file: " + errno_text());
  }

  std::unique_ptr<std::FILE, int (*)(std::FILE*)> file_{nullptr, std::fclose};
};

}  // namespace farcache::lab
