#include "temporary_volume.h"

#include <linux/mount.h>
#include <sys/syscall.h>

#include <chrono>
#include <fstream>
#include <thread>

namespace steadio {
namespace {

// udev opens a device for a moment after every change.
constexpr int kRemovalAttempts = 50;
constexpr std::chrono::milliseconds kRemovalPause{10};

Descriptor mountNowhere(const std::string& type, const std::string& device) {
  const Descriptor context(
      static_cast<int>(checked(syscall(SYS_fsopen, type.c_str(), FSOPEN_CLOEXEC), "find the file system's driver")));
  checked(syscall(SYS_fsconfig, context.get(), FSCONFIG_SET_STRING, "source", device.c_str(), 0), "configure a mount");
  checked(syscall(SYS_fsconfig, context.get(), FSCONFIG_CMD_CREATE, nullptr, nullptr, 0), "read the file system");
  return Descriptor(static_cast<int>(checked(syscall(SYS_fsmount, context.get(), FSMOUNT_CLOEXEC, 0), "mount")));
}

}  // namespace

TemporaryVolume::TemporaryVolume(const Descriptor& exported, const TemporaryVolumeSpec& spec)
    : device_{openTemporaryLoopDevice(exported, spec.label, spec.sectorBytes)} {
  const std::string name = "loop" + std::to_string(device_.loop.number);
  const std::string folder = "/sys/block/" + name + "/";
  // As for any volume, a setting that the kernel lacks is passed over.
  for (const auto& [file, value] : spec.queueSettings) std::ofstream(folder + file) << value;
  if (!spec.fileSystem.empty()) mount_ = mountNowhere(spec.fileSystem, "/dev/" + name);
}

Descriptor TemporaryVolume::open(int flags) const {
  if (!mount_) return Descriptor::open(device_.loop.device.procPath(), flags);
  return Descriptor(checked(openat(mount_.get(), "log", flags | O_CREAT | O_CLOEXEC, 0600), "make a file"));
}

TemporaryVolume::RemovedAtEnd::~RemovedAtEnd() {
  close(loop.device.release());
  try {
    for (int attempt = 0; attempt < kRemovalAttempts && !removeLoopDevice(loop.number); attempt++) {
      std::this_thread::sleep_for(kRemovalPause);
    }
  } catch (const std::system_error&) {
    // It is detached, and so free for any use.
    return;
  }
}

}  // namespace steadio
