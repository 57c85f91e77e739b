#include <algorithm>

#include <boost/locale/utf.hpp>
#include <fmt/core.h>
#include <pugixml.hpp>

#include "api/limits.h"
#include "api/xml.h"
#include "base/text.h"

namespace farcache::api {
namespace {

auto malformed_xml(std::string_view cause) {
  return refuse(S3Code::kMalformedXML, fmt::format("the XML body {}", cause));
}

// pugixml ends a text at a NUL, even one that a reference overflows to, and the rest would name
// another key. It also turns a reference to a surrogate into broken UTF-8.
bool has_forbidden_character(std::string_view text) {
  for (std::size_t at = text.find("&#"); at != std::string_view::npos; at = text.find("&#", at)) {
    at += 2;
    const bool hex = text.substr(at).starts_with('x');
    std::uint32_t point = 0;
    const auto failure = std::from_chars(text.data() + at + (hex ? 1 : 0),
                                         text.data() + text.size(), point, hex ? 16 : 10)
                             .ec;
    if (failure != std::errc::invalid_argument &&
        (point == 0 || !boost::locale::utf::is_valid_codepoint(point))) {
      return true;
    }
  }
  return text.find('\0') != std::string_view::npos;
}

Outcome<XmlNode> convert(const pugi::xml_node& element, int depth) {
  if (depth > kMaxXmlDepth) {
    return malformed_xml(fmt::format("is nested more than {} deep", kMaxXmlDepth));
  }
  const std::string_view name = element.name();
  XmlNode node{.name = std::string(name.substr(name.find(':') + 1))};
  for (const pugi::xml_node& child : element.children()) {
    if (child.type() == pugi::node_element) {
      FC_ASSIGN(node.children.emplace_back(), convert(child, depth + 1));
    } else {
      node.text += child.value();
    }
  }
  return node;
}

}  // namespace

const XmlNode* XmlNode::child(std::string_view child_name) const {
  const auto found = std::ranges::find(children, child_name, &XmlNode::name);
  return found == children.end() ? nullptr : &*found;
}

std::optional<std::string_view> XmlNode::text_of(std::string_view child_name) const {
  const XmlNode* const found = child(child_name);
  if (found == nullptr) return std::nullopt;
  return found->text;
}

Outcome<> XmlNode::expect_only(std::initializer_list<std::string_view> names,
                               std::string_view repeated) const {
  if (!trim(text).empty()) return refuse(S3Code::kMalformedXML, name + " holds elements, not text");
  for (const XmlNode& node : children) {
    if (!repeated.empty() && node.name == repeated) continue;
    if (std::ranges::count(names, node.name) == 0)
      return refuse(S3Code::kMalformedXML, name + " cannot hold " + quote(node.name));
    if (child(node.name) != &node)
      return refuse(S3Code::kMalformedXML, name + " has more than one " + node.name);
  }
  return accepted();
}

Outcome<bool> XmlNode::flag() const {
  FC_ASSIGN(const std::string_view given, plain_text());
  const std::string value = to_lower(trim(given));
  if (value == "true" || value == "false") return value == "true";
  return refuse(S3Code::kMalformedXML, name + " is true or false");
}

Outcome<std::string_view> XmlNode::plain_text() const {
  if (children.empty()) return text;
  return refuse(S3Code::kMalformedXML, name + " holds text, not elements");
}

Outcome<std::size_t> xml_parsing_cost(std::string_view text) {
  constexpr std::size_t kBytesForEachMark = 256;  // Two of pugixml's nodes and one of ours.
  const std::size_t marks = std::ranges::count(text, '<') + std::ranges::count(text, '=');
  if (marks > kMaxXmlMarks) {
    return malformed_xml(fmt::format("has more than {} tags and attributes", kMaxXmlMarks));
  }
  return 2 * text.size() + kBytesForEachMark * marks;
}

Outcome<XmlNode> parse_xml(std::string_view text, std::string_view root) {
  if (!is_utf8(text)) return malformed_xml("is not UTF-8");
  if (has_forbidden_character(text)) return malformed_xml("holds NUL or another non-character");
  pugi::xml_document document;
  const pugi::xml_parse_result parsed = document.load_buffer(
      text.data(), text.size(), pugi::parse_default | pugi::parse_ws_pcdata | pugi::parse_doctype,
      pugi::encoding_utf8);
  if (!parsed) {
    return malformed_xml(fmt::format("fails at byte {}: {}", parsed.offset, parsed.description()));
  }
  if (document.first_child() != document.last_child()) {
    return malformed_xml("has a DOCTYPE or several roots");
  }
  FC_ASSIGN(XmlNode node, convert(document.document_element(), 1));
  if (node.name != root) {
    return malformed_xml(fmt::format("has the root {}, not {}", quote(node.name), root));
  }
  return node;
}

}  // namespace farcache::api
