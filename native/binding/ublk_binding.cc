#include "../system/keeper.h"
#include "../system/ublk_device.h"
#include "bindings.h"
#include "conversions.h"
#include "pending.h"

namespace steadio {
namespace {

Napi::Value abilities(Call call) {
  return onOwnThread(call.Env(), [] {
    return [found = ublkAbilities()](Napi::Env env) {
      auto object = Napi::Object::New(env);
      object["recovers"] = found.recovers;
      object["zeroCopy"] = found.zeroCopy;
      object["grows"] = found.grows;
      return object;
    };
  });
}

Napi::Value add(Call call) {
  return onOwnThread(call.Env(), [key = toCount(call[0]), bytes = toCount(call[1]), sector = toInt(call[2])] {
    return resultOf(addUblkDevice(key, bytes, static_cast<uint32_t>(sector)));
  });
}

Napi::Value find(Call call) {
  const std::optional<int> likely = call[1].IsUndefined() ? std::nullopt : std::optional(toInt(call[1]));
  return onOwnThread(call.Env(), [key = toCount(call[0]), likely] {
    const std::optional<int> number = findUblkDevice(key, likely);
    return number ? resultOf(*number) : nullptr;
  });
}

Napi::Value openQueue(Call call) {
  return onOwnThread(call.Env(), [number = toInt(call[0])] {
    Descriptor queue = openUblkQueue(number);
    return queue ? resultOf(queue.release()) : nullptr;
  });
}

Napi::Value start(Call call) {
  return onOwnThread(call.Env(), [number = toInt(call[0])] {
    startUblkDevice(number);
    return nullptr;
  });
}

Napi::Value resize(Call call) {
  return onOwnThread(call.Env(), [number = toInt(call[0]), bytes = toCount(call[1])] {
    resizeUblkDevice(number, bytes);
    return nullptr;
  });
}

Napi::Value keeperCheck(Call call) {
  return onOwnThread(call.Env(), [path = toText(call[0])] { return resultOf(checkKeepersUblk(path)); });
}

}  // namespace

void bindUblk(Napi::Object exports) {
  bindFunctions(exports, {{"ublkAbilities", abilities},
                          {"addUblk", add},
                          {"findUblk", find},
                          {"openUblkQueue", openQueue},
                          {"startUblk", start},
                          {"resizeUblk", resize},
                          {"keeperCheckUblk", keeperCheck}});
}

}  // namespace steadio
