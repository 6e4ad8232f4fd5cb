#pragma once

#include <napi.h>

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "../scheduler/request.h"

namespace steadio {

inline double microseconds(Nanos time) { return static_cast<double>(time) / kMicrosecond; }

// Reads the fields of an object. One that is absent is 0, or false.
class Fields {
 public:
  explicit Fields(const Napi::Value& value) : object_(value.As<Napi::Object>()) {}

  Napi::Value value(const char* name) const { return object_.Get(name); }
  bool flag(const char* name) const { return value(name).ToBoolean(); }
  double number(const char* name) const {
    const double result = value(name).IsUndefined() ? 0 : value(name).As<Napi::Number>().DoubleValue();
    if (!(result >= 0 && result < 9e15)) throw std::invalid_argument(std::string(name) + " is out of range");
    return result;
  }
  uint64_t count(const char* name) const { return static_cast<uint64_t>(number(name)); }
  uint64_t positive(const char* name) const {
    if (count(name) == 0) throw std::invalid_argument(std::string(name) + " must be 1 or more");
    return count(name);
  }
  uint32_t smallCount(const char* name) const { return static_cast<uint32_t>(std::min(number(name), 1e9)); }
  Nanos time(const char* name) const { return std::llround(number(name) * kMicrosecond); }
  Nanos timeOrNever(const char* name) const { return value(name).IsUndefined() ? kNever : time(name); }
  // `words` are in the order of the enumeration.
  template <typename Enumeration>
  Enumeration choice(const char* name, std::initializer_list<std::string_view> words) const {
    const auto found = std::ranges::find(words, value(name).As<Napi::String>().Utf8Value());
    if (found == words.end()) throw std::invalid_argument(std::string(name) + " is not one of its choices");
    return static_cast<Enumeration>(found - words.begin());
  }

 private:
  Napi::Object object_;
};

}  // namespace steadio
