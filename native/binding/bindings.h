#pragma once

#include <napi.h>

namespace steadio {

void bindEngine(Napi::Object exports);
void bindSystem(Napi::Object exports);

}  // namespace steadio
