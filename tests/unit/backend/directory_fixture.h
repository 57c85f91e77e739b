#pragma once

#include "support/scratch_folder.h"
#include "unit/backend/fixture.h"

namespace farcache::backend {

// `backend` is the empty directory `root`.
class DirectoryTest : public BackendTest {
 protected:
  void SetUp() override {
    open({.url = "file:" + root.string(),
          .timeout = std::chrono::minutes(1),
          .create_directory = true});
  }

  // Leaves an empty mount point.
  void unmount() const {
    std::filesystem::rename(root, disk);
    std::filesystem::create_directory(root);
  }
  // Throws unless the mount point is still empty.
  void mount() const { std::filesystem::rename(disk, root); }

  ScratchFolder folder;
  std::filesystem::path root = folder.path() / "root";
  std::filesystem::path disk = folder.path() / "disk";
};

}  // namespace farcache::backend
