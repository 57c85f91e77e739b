#pragma once

#include <string_view>

namespace farcache::embedded {

// The plotting library of the dashboard and the reports.
std::string_view chart_js();

}  // namespace farcache::embedded
