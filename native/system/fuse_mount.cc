#include "fuse_mount.h"

#include <linux/fuse.h>
#include <linux/mount.h>
#include <poll.h>
#include <sys/syscall.h>

namespace steadio {

FuseMount mountFuseFile() {
  Descriptor connection = Descriptor::open("/dev/fuse", O_RDWR | O_NONBLOCK);
  const Descriptor context(static_cast<int>(checked(syscall(SYS_fsopen, "fuse", FSOPEN_CLOEXEC), "mount FUSE")));
  const auto set = [&](const char* key, const std::string& value) {
    checked(syscall(SYS_fsconfig, context.get(), FSCONFIG_SET_STRING, key, value.c_str(), 0), "configure a FUSE mount");
  };
  set("source", "steadio");
  set("fd", std::to_string(connection.get()));
  set("rootmode", "100600");
  set("user_id", std::to_string(geteuid()));
  set("group_id", std::to_string(getegid()));
  // The loop driver uses the file with the credentials of whoever asks; no path leads to it.
  checked(syscall(SYS_fsconfig, context.get(), FSCONFIG_SET_FLAG, "allow_other", nullptr, 0), "configure a FUSE mount");
  checked(syscall(SYS_fsconfig, context.get(), FSCONFIG_CMD_CREATE, nullptr, nullptr, 0), "create a FUSE mount");
  const unsigned attributes = MOUNT_ATTR_NOSUID | MOUNT_ATTR_NODEV | MOUNT_ATTR_NOATIME;
  const long root = checked(syscall(SYS_fsmount, context.get(), FSMOUNT_CLOEXEC, attributes), "mount FUSE");
  return {std::move(connection), Descriptor(static_cast<int>(root))};
}

// Storing no bytes at the new end moves the size there. Invalidating would not: older loop drivers never ask.
void announceFuseFileSize(int connection, uint64_t bytes) {
  struct {
    fuse_out_header header;
    fuse_notify_store_out store;
  } notice{{.len = sizeof notice, .error = FUSE_NOTIFY_STORE, .unique = 0},
           {.nodeid = FUSE_ROOT_ID, .offset = bytes, .size = 0, .padding = 0}};
  checked(write(connection, &notice, sizeof notice), "announce the size of a volume");
}

bool fuseConnectionEnded(int connection) {
  pollfd state{.fd = connection, .events = 0, .revents = 0};
  return poll(&state, 1, 0) > 0;
}

}  // namespace steadio
