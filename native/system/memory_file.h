#pragma once

#include <linux/mount.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#include "descriptor.h"

namespace steadio {

// Empty without the right to mount, or where the kernel has no transparent huge pages.
inline Descriptor openOnHugeTmpfs() {
  const Descriptor context(static_cast<int>(syscall(SYS_fsopen, "tmpfs", FSOPEN_CLOEXEC)));
  const auto set = [&](const char* key, const char* value) {
    return syscall(SYS_fsconfig, context.get(), FSCONFIG_SET_STRING, key, value, 0) == 0;
  };
  // No limit of size: a full tmpfs answers a page fault with SIGBUS.
  if (!context || !set("huge", "always") || !set("size", "0")) return {};
  if (syscall(SYS_fsconfig, context.get(), FSCONFIG_CMD_CREATE, nullptr, nullptr, 0) != 0) return {};
  const Descriptor root(static_cast<int>(syscall(SYS_fsmount, context.get(), FSMOUNT_CLOEXEC, 0)));
  return root ? Descriptor(openat(root.get(), ".", O_TMPFILE | O_RDWR | O_CLOEXEC, 0600)) : Descriptor();
}

// A file in memory that no path leads to, and that goes with its last descriptor. If it can, it has a tmpfs to itself
// and so takes huge pages while any are free. A memfd would need a setting of the whole machine for that.
inline Descriptor createMemoryFile(const char* name) {
  if (Descriptor file = openOnHugeTmpfs()) return file;
  return Descriptor(checked(memfd_create(name, MFD_CLOEXEC), "make a file in memory"));
}

}  // namespace steadio
