#include <poll.h>
#include <sys/file.h>
#include <sys/stat.h>

#include "../system/fuse_mount.h"
#include "../system/keeper.h"
#include "../system/loop_device.h"
#include "../system/message_socket.h"
#include "../system/shared_extents.h"
#include "bindings.h"
#include "conversions.h"
#include "pending.h"

namespace steadio {
namespace {

using Call = const Napi::CallbackInfo&;

template <typename Value>
Pending::Result resultOf(Value value) {
  return [value](Napi::Env env) { return Napi::Value::From(env, value); };
}

Napi::Value createArena(Call call) { return Napi::Number::New(call.Env(), RequestArena::create().release()); }

Napi::Value tryLock(Call call) {
  const bool locked = flock(toInt(call[0]), LOCK_EX | LOCK_NB) == 0;
  if (!locked && errno != EWOULDBLOCK) throwErrno("lock a file");
  return Napi::Boolean::New(call.Env(), locked);
}

// Not posix_fallocate, which falls back to writing every block, past the scheduler.
Napi::Value preallocate(Call call) {
  return onOwnThread(call.Env(), [file = toDescriptor(call[0]), bytes = toCount(call[1])] {
    checked(TEMP_FAILURE_RETRY(fallocate(file->get(), 0, 0, static_cast<off_t>(bytes))), "preallocate an image");
    return nullptr;
  });
}

Napi::Value savedBySharing(Call call) {
  return onOwnThread(call.Env(), [paths = toVector(call[0], toText)] {
    return resultOf(static_cast<double>(bytesSavedBySharing(paths)));
  });
}

// One call for all: a round through Node's thread pool costs many times what a stat does.
Napi::Value totalBytes(Call call) {
  return onOwnThread(call.Env(), [folder = toText(call[0]), files = toVector(call[1], toText)] {
    const Descriptor directory = Descriptor::open(folder, O_RDONLY | O_DIRECTORY);
    double bytes = 0;
    for (const std::string& file : files) {
      struct stat status {};
      if (fstatat(directory.get(), file.c_str(), &status, 0) == 0) bytes += static_cast<double>(status.st_size);
    }
    return resultOf(bytes);
  });
}

Napi::Value mountsChanged(Call call) {
  pollfd table{.fd = toInt(call[0]), .events = POLLPRI, .revents = 0};
  return Napi::Boolean::New(call.Env(), poll(&table, 1, 0) != 0);
}

// 4096 suits every disk, and is the answer where the kernel (before 6.1) does not say that 512 does too.
Napi::Value sectorBytes(Call call) {
  uint32_t bytes = 4096;
#ifdef STATX_DIOALIGN
  struct statx status {};
  if (statx(toInt(call[0]), "", AT_EMPTY_PATH, STATX_DIOALIGN, &status) == 0 &&
      (status.stx_mask & STATX_DIOALIGN) != 0 && status.stx_dio_offset_align == 512) {
    bytes = 512;
  }
#endif
  return Napi::Number::New(call.Env(), bytes);
}

Napi::Value mountFuse(Call call) {
  FuseMount mount = mountFuseFile();
  auto object = Napi::Object::New(call.Env());
  object["connection"] = mount.connection.release();
  object["root"] = mount.root.release();
  return object;
}

Napi::Value connectionEnded(Call call) { return Napi::Boolean::New(call.Env(), fuseConnectionEnded(toInt(call[0]))); }

Napi::Value attachLoop(Call call) {
  return onOwnThread(call.Env(), [file = toDescriptor(call[0]), label = toText(call[1]), sector = toInt(call[2])] {
    return resultOf(attachLoopDevice(*file, label, static_cast<uint32_t>(sector)));
  });
}

Napi::Value findLoop(Call call) {
  return onOwnThread(call.Env(), [label = toText(call[0])] {
    const std::optional<int> number = findLoopDevice(label);
    return number ? resultOf(*number) : nullptr;
  });
}

Napi::Value releaseLoop(Call call) {
  return onOwnThread(call.Env(), [number = toInt(call[0]), label = toText(call[1])] {
    releaseLoopDevice(number, label);
    return nullptr;
  });
}

Napi::Value growLoop(Call call) {
  return onOwnThread(call.Env(), [number = toInt(call[0]), label = toText(call[1]), connection = toInt(call[2]),
                                  bytes = toCount(call[3])] {
    announceFuseFileSize(connection, bytes);
    resizeLoopDevice(number, label, bytes);
    return nullptr;
  });
}

Napi::Value removeLoop(Call call) {
  return onOwnThread(call.Env(), [number = toInt(call[0])] { return resultOf(removeLoopDevice(number)); });
}

Napi::Value startKeeper(Call call) {
  std::thread([listener = listenAt(toText(call[0]))] { serveKeeper(listener); }).detach();
  return call.Env().Undefined();
}

Napi::Value keeperPut(Call call) {
  return onOwnThread(call.Env(), [path = toText(call[0]), name = toText(call[1]), held = toDescriptor(call[2])] {
    return resultOf(putWithKeeper(path, name, held->get()));
  });
}

Napi::Value keeperDrop(Call call) {
  return onOwnThread(call.Env(),
                     [path = toText(call[0]), name = toText(call[1])] { return resultOf(dropFromKeeper(path, name)); });
}

Napi::Value keeperSync(Call call) {
  return onOwnThread(call.Env(), [path = toText(call[0]), folder = toText(call[1])] {
    return resultOf(syncByKeeper(path, Descriptor::open(folder, O_RDONLY | O_DIRECTORY).get()));
  });
}

Napi::Value keeperList(Call call) {
  return onOwnThread(call.Env(), [path = toText(call[0])] {
    const auto held = std::make_shared<std::map<std::string, Descriptor>>();
    // A keeper that died half way has still handed over good descriptors.
    listKeeper(path, *held);
    return [held](Napi::Env env) {
      auto object = Napi::Object::New(env);
      for (auto& [name, descriptor] : *held) object[name] = descriptor.release();
      return object;
    };
  });
}

}  // namespace

void bindSystem(Napi::Object exports) {
  bindFunctions(exports, {{"createArena", createArena},
                          {"tryLock", tryLock},
                          {"preallocate", preallocate},
                          {"savedBySharing", savedBySharing},
                          {"totalBytes", totalBytes},
                          {"mountsChanged", mountsChanged},
                          {"sectorBytes", sectorBytes},
                          {"mountFuse", mountFuse},
                          {"connectionEnded", connectionEnded},
                          {"attachLoop", attachLoop},
                          {"findLoop", findLoop},
                          {"releaseLoop", releaseLoop},
                          {"growLoop", growLoop},
                          {"removeLoop", removeLoop},
                          {"startKeeper", startKeeper},
                          {"keeperPut", keeperPut},
                          {"keeperDrop", keeperDrop},
                          {"keeperSync", keeperSync},
                          {"keeperList", keeperList}});
}

}  // namespace steadio
