// What a stream volume's client cannot do in JavaScript, and reading a store with no engine.
#include <sys/mman.h>

#include "../streams/store/loader.h"
#include "../system/message_socket.h"
#include "../system/volume_file.h"
#include "bindings.h"
#include "conversions.h"

namespace steadio {
namespace {

using namespace streams;

Napi::Value connectToStreams(Call call) {
  return Napi::Number::New(
      call.Env(), connectWithoutWaiting("/proc/self/fd/" + std::to_string(toInt(call[0])) + "/socket").release());
}

Napi::Value sendToStreams(Call call) {
  return Napi::Boolean::New(call.Env(),
                            sendMessage(toInt(call[0]), toText(call[1]), call[2].IsNumber() ? toInt(call[2]) : -1));
}

Napi::Value createRing(Call call) {
  const uint64_t bytes = toCount(call[0]);
  Descriptor file(checked(memfd_create("steadio-ring", MFD_CLOEXEC | MFD_ALLOW_SEALING), "make a ring"));
  checked(fallocate(file.get(), 0, 0, static_cast<off_t>(bytes)), "get a ring's memory");
  checked(fcntl(file.get(), F_ADD_SEALS, F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_SEAL), "seal a ring");
  void* const memory = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_POPULATE, file.get(), 0);
  if (memory == MAP_FAILED) throwErrno("map a ring");
  madvise(memory, bytes, MADV_DONTFORK);
  auto ring = Napi::Object::New(call.Env());
  ring["memory"] =
      Napi::ArrayBuffer::New(call.Env(), memory, bytes, [bytes](Napi::Env, void* start) { munmap(start, bytes); });
  ring["descriptor"] = file.release();
  return ring;
}

Napi::Value freeRing(Call call) {
  call[0].As<Napi::ArrayBuffer>().Detach();
  return call.Env().Undefined();
}

Napi::Object fromRecording(Napi::Env env, const Recording& recording) {
  auto pieces = Napi::Float64Array::New(env, 3 * recording.blocks.size());
  double* next = pieces.Data();
  for (const auto& [offset, block] : recording.blocks) {
    for (const uint64_t number : {offset, block.extent.position, block.filled()}) *next++ = static_cast<double>(number);
  }
  auto object = Napi::Object::New(env);
  object["name"] = Napi::Buffer<char>::Copy(env, recording.name.data(), recording.name.size());
  object["lastTime"] = recording.lastTime();
  object["blocks"] = pieces;
  return object;
}

Napi::Value readStreamStore(Call call) {
  return onOwnThread(call.Env(), [image = toDescriptor(call[0])]() -> Pending::Result {
    Loader loader(sizeOf(*image), true);
    while (!loader.isDone()) {
      const std::optional<Loader::Read> read = loader.wanted();
      if (!read) loader.step();
      if (!read) continue;
      const ssize_t bytes =
          pread(image->get(), read->memory.data(), read->memory.size(), static_cast<off_t>(read->position));
      loader.took(bytes == static_cast<ssize_t>(read->memory.size()));
    }
    return [store = std::shared_ptr<Store>(loader.take()), damage = loader.damage()](Napi::Env env) {
      auto recordings = Napi::Array::New(env);
      for (const auto& [name, id] : store->names())
        recordings[recordings.Length()] = fromRecording(env, *store->find(id));
      auto object = Napi::Object::New(env);
      object["recordings"] = recordings;
      if (!damage.empty()) object["damage"] = damage;
      return object;
    };
  });
}

}  // namespace

void bindStreams(Napi::Object exports) {
  bindFunctions(exports, {{"connectToStreams", connectToStreams},
                          {"sendToStreams", sendToStreams},
                          {"createRing", createRing},
                          {"freeRing", freeRing},
                          {"readStreamStore", readStreamStore}});
}

}  // namespace steadio
