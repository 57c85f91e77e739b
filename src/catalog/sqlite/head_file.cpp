#include "catalog/sqlite/head_file.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/mman.h>

#include "base/text.h"

namespace farcache::catalog::sqlite {
namespace {

auto file_failure(const std::string& path, int number) {
  return fail(Code::kUnavailable, "cannot use " + quote(path) + ": " + errno_text(number));
}

}  // namespace

Result<Descriptor> try_lock_file(const std::string& path, int mode) {
  Descriptor file(::open(path.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0644));
  if (file && ::flock(file.get(), mode | LOCK_NB) == 0) return file;
  if (errno == EWOULDBLOCK) return Descriptor();
  return file_failure(path, errno);
}

Result<std::unique_ptr<HeadFile>> HeadFile::open(const std::string& catalog_path, bool alone) {
  const std::string path = catalog_path + "-head";
  FC_ASSIGN(Descriptor file, try_lock_file(path, alone ? LOCK_EX : LOCK_SH));
  if (!file) {
    return fail(Code::kUnavailable,
                "catalog " + quote(catalog_path) +
                    (alone ? " is in use; stop farcache first" : " is being moved"));
  }
  // Reserves the block now: on a full disk, a store to a sparse mapping would be a crash.
  if (const int error = ::posix_fallocate(file.get(), 0, sizeof(std::int64_t)); error != 0) {
    return file_failure(path, error);
  }
  void* mapped =
      ::mmap(nullptr, sizeof(std::int64_t), PROT_READ | PROT_WRITE, MAP_SHARED, file.get(), 0);
  if (mapped == MAP_FAILED) return file_failure(path, errno);
  return std::make_unique<HeadFile>(std::move(file), static_cast<std::int64_t*>(mapped));
}

bool HeadFile::set_turn_lock(bool locked) {
  struct flock whole_file{};
  whole_file.l_type = locked ? F_WRLCK : F_UNLCK;
  return ::fcntl(file_.get(), F_OFD_SETLK, &whole_file) == 0;
}

HeadFile::~HeadFile() { ::munmap(mapped_, sizeof(std::int64_t)); }

}  // namespace farcache::catalog::sqlite
