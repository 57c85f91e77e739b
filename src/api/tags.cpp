#include "api/tags.h"

#include <fmt/core.h>

namespace farcache::api {
namespace {

bool is_tag_text(std::string_view text, std::size_t max_length) {
  const auto starts_character = [](char c) { return (c & 0xc0) != 0x80; };
  const auto is_control = [](char c) { return static_cast<unsigned char>(c) < ' '; };
  return is_utf8(text) && std::ranges::none_of(text, is_control) &&
         static_cast<std::size_t>(std::ranges::count_if(text, starts_character)) <= max_length;
}

}  // namespace

Outcome<catalog::TextMap> checked_tags(const sigv4::Pairs& tags, std::size_t most) {
  if (tags.size() > most) {
    return refuse(S3Code::kInvalidTag, fmt::format("give at most {} tags", most));
  }
  catalog::TextMap checked;
  for (const auto& [key, value] : tags) {
    if (key.empty() || !is_tag_text(key, kMaxTagKeyLength) ||
        !is_tag_text(value, kMaxTagValueLength)) {
      return refuse(S3Code::kInvalidTag,
                    fmt::format("the tag {} needs a key of 1 to {} printable characters and a "
                                "value of up to {}",
                                quote(key), kMaxTagKeyLength, kMaxTagValueLength));
    }
    if (!checked.emplace(key, value).second) {
      return refuse(S3Code::kInvalidTag, "the tag " + quote(key) + " is given twice");
    }
  }
  return checked;
}

Outcome<std::pair<std::string, std::string>> tag_in(const XmlNode& tag) {
  const auto key = tag.text_of("Key");
  const auto value = tag.text_of("Value");
  if (!key || !value) return refuse(S3Code::kMalformedXML, "each Tag needs a Key and a Value");
  return std::pair<std::string, std::string>(*key, *value);
}

Outcome<catalog::TextMap> tags_in(const XmlNode& tagging, std::size_t most) {
  const XmlNode* const set = tagging.child("TagSet");
  if (set == nullptr) return refuse(S3Code::kMalformedXML, "Tagging needs a TagSet");
  sigv4::Pairs tags;
  for (const XmlNode& tag : set->children) {
    FC_ASSIGN(tags.emplace_back(), tag_in(tag));
  }
  return checked_tags(tags, most);
}

void write_tags(XmlWriter& xml, const catalog::TextMap& tags) {
  for (const auto& [key, value] : tags)
    xml.open("Tag").text("Key", key).text("Value", value).close();
}

}  // namespace farcache::api
