#pragma once

#include <string_view>

// Files that the build puts into the program.
namespace farcache::embedded {

std::string_view dashboard_html();
std::string_view dashboard_css();
std::string_view dashboard_js();

}  // namespace farcache::embedded
