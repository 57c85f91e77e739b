#pragma once

#include <initializer_list>
#include <string>
#include <string_view>

#include <fmt/core.h>

// Structured logs on standard error. The message is the project's own fixed text; whatever came
// from outside goes into a field, where it is escaped.
//   log::warn("backend sidelined", {{"backend", name}, {"failures", count}});
namespace farcache::log {

enum class Level { kDebug, kInfo, kWarn, kError, kOff };
enum class Format { kText, kJson };

struct Field {
  template <typename Value>
  Field(std::string_view field_name, const Value& field_value)
      : name(field_name), value(fmt::format("{}", field_value)) {}

  std::string_view name;
  std::string value;
};
using Fields = std::initializer_list<Field>;

void configure(Level least, Format format);
bool enabled(Level level);
void write(Level level, std::string_view message, Fields fields);

inline void debug(std::string_view text, Fields fields = {}) { write(Level::kDebug, text, fields); }
inline void info(std::string_view text, Fields fields = {}) { write(Level::kInfo, text, fields); }
inline void warn(std::string_view text, Fields fields = {}) { write(Level::kWarn, text, fields); }
inline void error(std::string_view text, Fields fields = {}) { write(Level::kError, text, fields); }

}  // namespace farcache::log
