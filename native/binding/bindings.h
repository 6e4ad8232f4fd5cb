#pragma once

#include "pending.h"

namespace steadio {

using Function = std::pair<const char*, Napi::Value (*)(const Napi::CallbackInfo&)>;

using Call = const Napi::CallbackInfo&;

template <typename Value>
Pending::Result resultOf(Value value) {
  return [value](Napi::Env env) { return Napi::Value::From(env, value); };
}

inline void bindFunctions(Napi::Object exports, std::initializer_list<Function> functions) {
  for (const auto& entry : functions) {
    exports[entry.first] =
        Napi::Function::New(exports.Env(), [function = entry.second](const Napi::CallbackInfo& call) {
          return translatingErrors(call.Env(), [&] { return function(call); });
        });
  }
}

void bindEngine(Napi::Object exports);
void bindDrives(Napi::Object exports);
void bindFiles(Napi::Object exports);
void bindPrograms(Napi::Object exports);
void bindSimulator(Napi::Object exports);
void bindStreams(Napi::Object exports);
void bindSystem(Napi::Object exports);
void bindUblk(Napi::Object exports);

}  // namespace steadio
