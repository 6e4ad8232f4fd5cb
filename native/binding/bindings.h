#pragma once

#include "pending.h"

namespace steadio {

using Function = std::pair<const char*, Napi::Value (*)(const Napi::CallbackInfo&)>;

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
void bindSimulator(Napi::Object exports);
void bindSystem(Napi::Object exports);

}  // namespace steadio
