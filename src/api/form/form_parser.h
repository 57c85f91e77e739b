#pragma once

#include <optional>
#include <span>
#include <string>

#include "api/error.h"
#include "sigv4/uri.h"

namespace farcache::api {

// The boundary in a Content-Type of multipart/form-data.
Outcome<std::string> form_boundary(std::string_view content_type);

// Takes a multipart/form-data body in pieces of any size. It keeps the fields that come before the
// one named "file", hands that one's bytes on, and drops any later ones, as S3 does.
class FormParser {
 public:
  explicit FormParser(std::string_view boundary);

  // It holds on to the file's bytes until they are taken.
  Outcome<> feed(std::string_view input);
  // At the end of the body. The file is whole only if this succeeds.
  [[nodiscard]] Outcome<> finish() const;

  // From then on the fields are complete.
  [[nodiscard]] bool reached_file() const { return filename_.has_value(); }
  [[nodiscard]] const sigv4::Pairs& fields() const { return fields_; }  // By lower-case name.
  [[nodiscard]] std::string filename() const { return filename_.value_or(""); }
  std::size_t take_file_bytes(std::span<char> into);

 private:
  enum class State { kSkipping, kHead, kField, kFile, kClosed };

  // These three say whether they got any further.
  Outcome<bool> read_content(std::string_view& rest);
  Outcome<bool> read_head(std::string_view& rest);
  Outcome<bool> read_epilogue(std::string_view& rest);
  Outcome<> begin_part(std::string_view head);
  Outcome<> count(std::size_t bytes);

  std::string delimiter_;
  std::string pending_ = "\r\n";  // So that the first boundary is like the others.
  State state_ = State::kSkipping;
  std::size_t other_bytes_ = 0;  // All but the file's.
  sigv4::Pairs fields_;
  std::optional<std::string> filename_;
  std::string file_bytes_;
};

}  // namespace farcache::api
