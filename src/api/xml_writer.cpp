#include <fmt/core.h>

#include "api/iso_date.h"
#include "api/xml.h"
#include "base/text.h"

namespace farcache::api {

XmlWriter::XmlWriter(std::string_view root) : out_(kDeclaration) {
  // In S3 these two have no namespace, and some clients cannot read one that has.
  open(root, root == "Error" || root == "PostResponse"
                 ? ""
                 : R"(xmlns="http://s3.amazonaws.com/doc/2006-03-01/")");
}

XmlWriter& XmlWriter::open(std::string_view name, std::string_view attributes) {
  out_.append("<").append(name);
  if (!attributes.empty()) out_.append(" ").append(attributes);
  out_ += '>';
  open_.push_back(name);
  return *this;
}

XmlWriter& XmlWriter::close() {
  out_.append("</").append(open_.back()).append(">");
  open_.pop_back();
  return *this;
}

XmlWriter& XmlWriter::content(std::string_view value) {
  out_ += escape_markup(value);
  return *this;
}

XmlWriter& XmlWriter::text(std::string_view name, std::string_view value) {
  return open(name).content(value).close();
}

XmlWriter& XmlWriter::number(std::string_view name, std::uint64_t value) {
  return text(name, std::to_string(value));
}

XmlWriter& XmlWriter::flag(std::string_view name, bool value) {
  return text(name, value ? "true" : "false");
}

// In whole seconds, so that a listing agrees with Last-Modified.
XmlWriter& XmlWriter::time(std::string_view name, WallTime value) {
  return text(name, format_iso_date(std::chrono::floor<std::chrono::seconds>(value)));
}

XmlWriter& XmlWriter::etag(std::string_view unquoted) {
  return open("ETag").content("\"").content(unquoted).content("\"").close();
}

XmlWriter& XmlWriter::owner(std::string_view name, std::string_view attributes) {
  return open(name, attributes).text("ID", kOwnerId).text("DisplayName", kOwnerId).close();
}

XmlWriter& XmlWriter::error(const S3Error& failure) {
  // A message may hold a backend's own words.
  const std::string& message = failure.message;
  return text("Code", failure.name()).text("Message", is_utf8(message) ? message : quote(message));
}

std::string XmlWriter::finish() {
  while (!open_.empty()) close();
  return std::move(out_);
}

}  // namespace farcache::api
