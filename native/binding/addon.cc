#include "bindings.h"

namespace {

Napi::Object initialise(Napi::Env, Napi::Object exports) {
  steadio::bindEngine(exports);
  steadio::bindDrives(exports);
  steadio::bindFiles(exports);
  steadio::bindPrograms(exports);
  steadio::bindSimulator(exports);
  steadio::bindStreams(exports);
  steadio::bindSystem(exports);
  steadio::bindUblk(exports);
  return exports;
}

}  // namespace

NODE_API_MODULE(steadio, initialise)
