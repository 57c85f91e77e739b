#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "base/result.h"

namespace farcache::cli {

// A value of a TOML file. It hides toml++, which is slow to compile.
struct Node {
  enum class Kind { kText, kNumber, kBoolean, kDate, kList, kTable };

  Kind kind = Kind::kTable;
  std::string name;  // Its key in the table above.
  int line = 1;
  std::string text;  // Numbers and booleans are spelt out.
  std::vector<Node> children;
};

// A file of at most 1 MiB as UTF-8, whether it was saved so or as UTF-16, with or without a mark.
Result<std::string> read_text_file(const std::filesystem::path& path);

// Errors start with "FILE:LINE: " and repeat no value, since any might be a secret.
Result<Node> read_document(const std::filesystem::path& path);

}  // namespace farcache::cli
