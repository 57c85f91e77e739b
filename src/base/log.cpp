#include "base/log.h"

#include <algorithm>
#include <array>
#include <atomic>

#include <nlohmann/json.hpp>
#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_sinks.h>

namespace farcache::log {
namespace {

std::atomic<Level> least_level = Level::kInfo;
std::atomic<Format> line_format = Format::kText;

spdlog::logger make_logger(const std::string& pattern) {
  spdlog::logger logger("farcache", std::make_shared<spdlog::sinks::stderr_sink_mt>());
  logger.set_pattern(pattern, spdlog::pattern_time_type::utc);
  logger.set_level(spdlog::level::debug);
  return logger;
}

std::string json_string(std::string_view text) {
  return nlohmann::json(text).dump(-1, ' ', false, nlohmann::json::error_handler_t::replace);
}

bool is_bare_word(std::string_view text) {
  return !text.empty() && std::ranges::all_of(text, [](char c) {
    return c > ' ' && c <= '~' && c != '"' && c != '=' && c != '\\';
  });
}

}  // namespace

void configure(Level least, Format format) {
  least_level = least;
  line_format = format;
}

bool enabled(Level level) { return level >= least_level.load(std::memory_order_relaxed); }

void write(Level level, std::string_view message, Fields fields) {
  if (!enabled(level)) return;
  static spdlog::logger text_logger = make_logger("%Y-%m-%dT%H:%M:%S.%eZ %l %v");
  static spdlog::logger json_logger =
      make_logger(R"({"time":"%Y-%m-%dT%H:%M:%S.%eZ","level":"%l","message":%v})");
  constexpr std::array kLevels{spdlog::level::debug, spdlog::level::info, spdlog::level::warn,
                               spdlog::level::err};

  const bool json = line_format == Format::kJson;
  std::string line = json ? json_string(message) : std::string(message);
  for (const auto& [name, value] : fields) {
    line += json ? fmt::format(R"(,"{}":{})", name, json_string(value))
                 : fmt::format(" {}={}", name, is_bare_word(value) ? value : json_string(value));
  }
  (json ? json_logger : text_logger).log(kLevels.at(static_cast<int>(level)), line);
}

}  // namespace farcache::log
