#pragma once

#include <napi.h>

#include <algorithm>
#include <cmath>
#include <optional>
#include <stdexcept>
#include <string>
#include <type_traits>
#include <vector>

#include "../scheduler/request.h"

namespace steadio {

inline double microseconds(Nanos time) { return static_cast<double>(time) / kMicrosecond; }

// Reads a JavaScript object strictly. A field is required unless the call gives a value for its absence, and a field
// that nothing has read is an error, so a name that is changed on one side only cannot switch anything off in silence.
// Errors name the field by its whole path, such as "schedule.volumes[2].read.priority".
class Fields {
 public:
  // Returns what `read` makes of the object's fields.
  template <typename Read>
  static auto decode(const Napi::Value& value, std::string path, Read read) {
    Fields fields(value, std::move(path));
    auto result = read(fields);
    fields.rejectUnknown();
    return result;
  }

  // A field that is `undefined` is absent.
  bool has(const char* name) { return !find(name).IsUndefined(); }
  // For a field that only JavaScript uses.
  void ignore(const char* name) { known_.emplace_back(name); }
  [[noreturn]] void reject(const std::string& name, const std::string& problem) const;

  Napi::Value value(const char* name);
  std::string text(const char* name);
  bool flag(const char* name, std::optional<bool> absent = {});
  // No number is negative.
  double number(const char* name, std::optional<double> absent = {});
  uint64_t count(const char* name, std::optional<double> absent = {});
  uint32_t smallCount(const char* name, std::optional<double> absent = {});
  uint64_t positive(const char* name);
  // The field is in microseconds.
  Nanos time(const char* name, std::optional<Nanos> absent = {});
  // `words` are in the order of the enumeration.
  template <typename Enumeration>
  Enumeration choice(const char* name, std::initializer_list<std::string_view> words) {
    return static_cast<Enumeration>(indexAmong(name, words));
  }

  template <typename Number>
  std::vector<Number> numbers(const char* name) {
    const Napi::Array items = array(name);
    std::vector<Number> result(items.Length());
    for (uint32_t index = 0; index < result.size(); index++) {
      result[index] = static_cast<Number>(toNumber(items.Get(index), name));
    }
    return result;
  }

  template <typename Read>
  auto object(const char* name, Read read) {
    return decode(value(name), path_ + "." + name, read);
  }

  template <typename Read>
  auto objects(const char* name, Read read) {
    return decodeAll(value(name), path_ + "." + name, read);
  }

  // The same as decode(), for each object of an array.
  template <typename Read>
  static auto decodeAll(const Napi::Value& value, const std::string& path, Read read) {
    if (!value.IsArray()) throw std::invalid_argument(path + " must be an array");
    const auto items = value.As<Napi::Array>();
    std::vector<std::invoke_result_t<Read, Fields&>> result;
    for (uint32_t index = 0; index < items.Length(); index++) {
      result.push_back(decode(items.Get(index), path + "[" + std::to_string(index) + "]", read));
    }
    return result;
  }

 private:
  Fields(const Napi::Value& value, std::string path);
  Napi::Value find(const char* name);
  Napi::Array array(const char* name);
  double toNumber(const Napi::Value& value, const char* name) const;
  size_t indexAmong(const char* name, std::initializer_list<std::string_view> words);
  void rejectUnknown() const;

  Napi::Object object_;
  std::string path_;
  std::vector<std::string_view> known_;
};

}  // namespace steadio
