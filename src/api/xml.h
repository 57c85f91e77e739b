#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "api/error.h"
#include "base/clock.h"

namespace farcache::api {

// An element of a request's body. Attributes and namespace prefixes are dropped.
struct XmlNode {
  std::string name;
  std::string text;
  std::vector<XmlNode> children;

  // The first child with that name.
  [[nodiscard]] const XmlNode* child(std::string_view child_name) const;
  [[nodiscard]] std::optional<std::string_view> text_of(std::string_view child_name) const;

  // For settings in which a misspelt element must not pass for an absent one. They fail unless it
  // holds only such children, each once but for `repeated`; or only text, which it returns.
  [[nodiscard]] Outcome<> expect_only(std::initializer_list<std::string_view> names,
                                      std::string_view repeated = {}) const;
  [[nodiscard]] Outcome<std::string_view> plain_text() const;
  [[nodiscard]] Outcome<bool> flag() const;
};

// An upper bound on the memory that parse_xml takes. It refuses what has too many elements.
Outcome<std::size_t> xml_parsing_cost(std::string_view text);
// Takes UTF-8 with no DOCTYPE, no deeper than kMaxXmlDepth, whose one root has the given name.
Outcome<XmlNode> parse_xml(std::string_view text, std::string_view root);

// Writes a response's body. Element names must outlive it.
class XmlWriter {
 public:
  static constexpr std::string_view kDeclaration = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n";

  explicit XmlWriter(std::string_view root);

  XmlWriter& open(std::string_view name, std::string_view attributes = "");
  XmlWriter& close();

  XmlWriter& text(std::string_view name, std::string_view value);
  XmlWriter& number(std::string_view name, std::uint64_t value);
  XmlWriter& flag(std::string_view name, bool value);
  XmlWriter& time(std::string_view name, WallTime value);
  XmlWriter& etag(std::string_view unquoted);
  XmlWriter& owner(std::string_view name = "Owner", std::string_view attributes = "");
  XmlWriter& error(const S3Error& failure);
  XmlWriter& content(std::string_view value);  // Of the open element.

  // Closes what is open.
  [[nodiscard]] std::string finish();

 private:
  std::string out_;
  std::vector<std::string_view> open_;
};

// All keys act for one account, which owns every bucket and object.
inline constexpr std::string_view kOwnerId = "farcache";

}  // namespace farcache::api
