#include "lab/report/page.h"

#include <array>
#include <cerrno>
#include <fstream>

#include <fmt/core.h>

#include "base/chart_js.h"
#include "base/descriptor.h"
#include "base/text.h"

namespace farcache::embedded {
std::string_view report_css();
std::string_view report_widgets_js();
std::string_view simulation_js();
std::string_view reproduction_js();
std::string_view cost_js();
}  // namespace farcache::embedded

namespace farcache::lab {

std::string render_page(Page page, std::string_view results_json) {
  // In JSON a "<" can only be inside a string, where it must not end the script element.
  std::string data;
  for (const char c : results_json) data += c == '<' ? "\\u003c" : std::string_view(&c, 1);
  const std::array<std::pair<const char*, std::string_view>, 3> pages{
      {{"latency against cache size", embedded::simulation_js()},
       {"the paper, reproduced", embedded::reproduction_js()},
       {"the monthly bill", embedded::cost_js()}}};
  const auto [title, script] = pages.at(static_cast<std::size_t>(page));
  return fmt::format(R"(<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>farcache: {}</title>
<style>{}</style>
<main></main>
<noscript>This page needs JavaScript to draw its results.</noscript>
<script type="application/json" id="results">{}</script>
<script>{}</script>
<script>{}{}</script>
</html>
)",
                     title, embedded::report_css(), data, embedded::chart_js(),
                     embedded::report_widgets_js(), script);
}

Result<> write_report(const std::filesystem::path& path, std::string_view contents) {
  std::ofstream file(path, std::ios::binary);
  file << contents;
  file.close();
  if (file) return ok();
  return fail(Code::kInvalid,
              fmt::format("cannot write {}: {}", quote(path.string()), errno_text()));
}

}  // namespace farcache::lab
