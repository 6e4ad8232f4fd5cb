#include "fields.h"

namespace steadio {

Fields::Fields(const Napi::Value& value, std::string path) : path_(std::move(path)) {
  if (!value.IsObject() || value.IsArray()) throw std::invalid_argument(path_ + " must be an object");
  object_ = value.As<Napi::Object>();
}

void Fields::reject(const std::string& name, const std::string& problem) const {
  throw std::invalid_argument(path_ + "." + name + " " + problem);
}

void Fields::rejectUnknown() const {
  const Napi::Array names = object_.GetPropertyNames();
  for (uint32_t index = 0; index < names.Length(); index++) {
    const std::string name = names.Get(index).ToString();
    if (std::ranges::find(known_, name) == known_.end()) reject(name, "is not a known field");
  }
}

Napi::Value Fields::find(const char* name) {
  known_.emplace_back(name);
  return object_.Get(name);
}

Napi::Value Fields::value(const char* name) {
  const Napi::Value found = find(name);
  if (found.IsUndefined()) reject(name, "is missing");
  return found;
}

Napi::Array Fields::array(const char* name) {
  const Napi::Value found = value(name);
  if (!found.IsArray()) reject(name, "must be an array");
  return found.As<Napi::Array>();
}

std::string Fields::text(const char* name) {
  const Napi::Value found = value(name);
  if (!found.IsString()) reject(name, "must be a string");
  return found.As<Napi::String>();
}

bool Fields::flag(const char* name, std::optional<bool> absent) {
  if (absent && !has(name)) return *absent;
  const Napi::Value found = value(name);
  if (!found.IsBoolean()) reject(name, "must be true or false");
  return found.As<Napi::Boolean>();
}

double Fields::toNumber(const Napi::Value& value, const char* name) const {
  if (!value.IsNumber()) reject(name, "must be a number");
  const double result = value.As<Napi::Number>().DoubleValue();
  if (!(result >= 0 && result < 9e15)) reject(name, "is out of range");
  return result;
}

double Fields::number(const char* name, std::optional<double> absent) {
  return absent && !has(name) ? *absent : toNumber(value(name), name);
}

uint64_t Fields::count(const char* name, std::optional<double> absent) {
  return static_cast<uint64_t>(number(name, absent));
}

uint32_t Fields::smallCount(const char* name, std::optional<double> absent) {
  return static_cast<uint32_t>(std::min(number(name, absent), 1e9));
}

uint64_t Fields::positive(const char* name) {
  const uint64_t result = count(name);
  if (result == 0) reject(name, "must be 1 or more");
  return result;
}

Nanos Fields::time(const char* name, std::optional<Nanos> absent) {
  return absent && !has(name) ? *absent : std::llround(number(name) * kMicrosecond);
}

size_t Fields::indexAmong(const char* name, std::initializer_list<std::string_view> words) {
  const std::string word = text(name);
  const auto found = std::ranges::find(words, word);
  if (found == words.end()) reject(name, "cannot be \"" + word + "\"");
  return static_cast<size_t>(found - words.begin());
}

}  // namespace steadio
