#include <poll.h>
#include <sys/file.h>
#include <sys/mount.h>

#include "../engine/frontends/fuse/request_arena.h"
#include "../fuse/redo_export.h"
#include "../system/fuse_mount.h"
#include "../system/keeper.h"
#include "../system/loop_device.h"
#include "array_conversions.h"
#include "bindings.h"
#include "pending.h"

namespace steadio {
namespace {

Napi::Value createArena(Call call) { return Napi::Number::New(call.Env(), RequestArena::create().release()); }

Napi::Value tryLock(Call call) {
  const bool locked = flock(toInt(call[0]), LOCK_EX | LOCK_NB) == 0;
  if (!locked && errno != EWOULDBLOCK) throwErrno("lock a file");
  return Napi::Boolean::New(call.Env(), locked);
}

// A lock of the open file, like flock's, but one that does not conflict with it.
Napi::Value tryLease(Call call) {
  struct flock whole {};
  whole.l_type = F_WRLCK;
  const bool locked = fcntl(toInt(call[0]), F_OFD_SETLK, &whole) == 0;
  if (!locked && errno != EAGAIN && errno != EACCES) throwErrno("lock a file");
  return Napi::Boolean::New(call.Env(), locked);
}

// Asking for expiry fails at once if the mount is in use, and otherwise only marks it. Asking while it is marked would
// unmount it, so any use of the mount, which clears the mark, comes first.
Napi::Value isMountBusy(Call call) {
  const std::string path = toText(call[0]);
  Descriptor::open(path, O_PATH | O_NOFOLLOW);
  return Napi::Boolean::New(call.Env(), umount2(path.c_str(), MNT_EXPIRE | UMOUNT_NOFOLLOW) != 0 && errno == EBUSY);
}

Napi::Value mountsChanged(Call call) {
  pollfd table{.fd = toInt(call[0]), .events = POLLPRI, .revents = 0};
  return Napi::Boolean::New(call.Env(), poll(&table, 1, 0) != 0);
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

Napi::Value announceSize(Call call) {
  return onOwnThread(call.Env(), [connection = toDescriptor(call[0]), bytes = toCount(call[1])] {
    announceFuseFileSize(connection->get(), bytes);
    return nullptr;
  });
}

Napi::Value growLoop(Call call) {
  return onOwnThread(call.Env(), [number = toInt(call[0]), label = toText(call[1]), bytes = toCount(call[2])] {
    resizeLoopDevice(number, label, bytes);
    return nullptr;
  });
}

Napi::Value removeLoop(Call call) {
  return onOwnThread(call.Env(), [number = toInt(call[0])] { return resultOf(removeLoopDevice(number)); });
}

Napi::Value recordRedoLog(Call call) {
  return onOwnThread(call.Env(),
                     [connection = toDescriptor(call[0]), image = toVolumeFile(call[1]), path = toText(call[2])] {
                       RedoLog log(*image, path);
                       serveIntoRedoLog(*connection, log);
                       log.sync();
                       return nullptr;
                     });
}

Napi::Value applyRedoLog(Call call) {
  return onOwnThread(call.Env(), [image = toVolumeFile(call[0]), path = toText(call[1])] {
    RedoLog::apply(*image, path);
    return nullptr;
  });
}

// Node has process.execve only from version 22.15 on.
Napi::Value replaceProcess(Call call) {
  const std::string program = toText(call[0]);
  // Node marks even the standard streams to be closed.
  for (const int stream : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) fcntl(stream, F_SETFD, 0);
  execl(program.c_str(), program.c_str(), toText(call[1]).c_str(), nullptr);
  throwErrno("run " + program);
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

Napi::Value keeperGrow(Call call) {
  return onOwnThread(call.Env(), [path = toText(call[0]), file = toText(call[1]), bytes = toCount(call[2])] {
    return resultOf(growByKeeper(path, Descriptor::open(file, O_RDONLY).get(), bytes));
  });
}

Napi::Value keeperWrite(Call call) {
  return onOwnThread(call.Env(), [path = toText(call[0]), file = toText(call[1]), text = toText(call[2])] {
    return resultOf(writeByKeeper(path, Descriptor::open(file, O_WRONLY).get(), text));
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
                          {"tryLease", tryLease},
                          {"isMountBusy", isMountBusy},
                          {"mountsChanged", mountsChanged},
                          {"mountFuse", mountFuse},
                          {"connectionEnded", connectionEnded},
                          {"attachLoop", attachLoop},
                          {"findLoop", findLoop},
                          {"releaseLoop", releaseLoop},
                          {"announceSize", announceSize},
                          {"growLoop", growLoop},
                          {"removeLoop", removeLoop},
                          {"recordRedoLog", recordRedoLog},
                          {"applyRedoLog", applyRedoLog},
                          {"replaceProcess", replaceProcess},
                          {"keeperPut", keeperPut},
                          {"keeperDrop", keeperDrop},
                          {"keeperSync", keeperSync},
                          {"keeperGrow", keeperGrow},
                          {"keeperWrite", keeperWrite},
                          {"keeperList", keeperList}});
}

}  // namespace steadio
