#include "cli/parsers.h"

#include <algorithm>

#include "cli/spelling.h"

namespace farcache::cli {

Flags::Parser rate_into(std::uint64_t& target) {
  return [&target](const std::string& text) {
    return size_into(target)(text.ends_with("/s") ? text.substr(0, text.size() - 2) : text);
  };
}

Result<std::size_t> find_choice(const std::string& text, const std::vector<std::string>& names) {
  const auto found = std::ranges::find(names, to_lower(trim(text)));
  if (found != names.end()) return static_cast<std::size_t>(found - names.begin());
  const auto nearest = nearest_name(text, names);
  return fail(Code::kInvalid,
              fmt::format("{} is not one of {}{}", quote(text), fmt::join(names, ", "),
                          nearest ? "; did you mean " + quote(*nearest) + "?" : ""));
}

}  // namespace farcache::cli
