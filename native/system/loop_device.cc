#include "loop_device.h"

#include <linux/fs.h>
#include <linux/loop.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include <cstring>
#include <filesystem>
#include <fstream>

#include "own_descriptors.h"

namespace steadio {
namespace {

constexpr int kAttachAttempts = 16;
constexpr uint64_t kLargestSectorBytes = 4096;

// Empty if the device is gone, or is being detached.
Descriptor openDevice(int number, int flags) {
  const std::string name = "loop" + std::to_string(number);
  const std::string path = "/dev/" + name;
  if (access(path.c_str(), F_OK) != 0) {
    // A container's own /dev does not gain nodes for new devices.
    unsigned major = 0;
    unsigned minor = 0;
    char colon = 0;
    if (std::ifstream("/sys/block/" + name + "/dev") >> major >> colon >> minor) {
      mknod(path.c_str(), S_IFBLK | 0600, makedev(major, minor));
    }
  }
  Descriptor device(open(path.c_str(), flags | O_CLOEXEC));
  if (!device && errno != ENOENT && errno != ENXIO) throwErrno("open " + path);
  return device;
}

bool carriesLabel(const Descriptor& device, const std::string& label) {
  loop_info64 info{};
  return device && ioctl(device.get(), LOOP_GET_STATUS64, &info) == 0 &&
         strncmp(reinterpret_cast<const char*>(info.lo_file_name), label.c_str(), LO_NAME_SIZE) == 0;
}

OpenLoopDevice attach(const Descriptor& file, const std::string& label, uint32_t sectorBytes, uint32_t flags = 0) {
  const Descriptor backing = Descriptor::open(file.procPath(), O_RDWR | O_DIRECT);
  // The kernel learns a FUSE file's size only when someone asks.
  struct stat status {};
  checked(fstat(backing.get(), &status), "read the size of the export");

  loop_config config{};
  config.fd = static_cast<uint32_t>(backing.get());
  config.block_size = sectorBytes;
  config.info.lo_flags = LO_FLAGS_DIRECT_IO | flags;
  label.copy(reinterpret_cast<char*>(config.info.lo_file_name), LO_NAME_SIZE - 1);

  const Descriptor control = Descriptor::open("/dev/loop-control", O_RDWR);
  for (int attempt = 0; attempt < kAttachAttempts; attempt++) {
    const int number = checked(ioctl(control.get(), LOOP_CTL_ADD, -1L), "add a loop device");
    Descriptor device = openDevice(number, O_RDWR);
    if (device && ioctl(device.get(), LOOP_CONFIGURE, &config) == 0) return {number, std::move(device)};
    // Otherwise another program took the new device first.
    if (device && errno != EBUSY) throwErrno("configure a loop device (Linux 5.8 or later is needed)");
  }
  throwErrno("find a free loop device", EBUSY);
}

std::optional<int> find(const std::string& label) {
  for (const auto& entry : std::filesystem::directory_iterator("/sys/block")) {
    const std::string name = entry.path().filename();
    std::string backingFile;
    // Only a file on a detached mount shows as "/". Other programs' devices are not even opened.
    if (!name.starts_with("loop") || !std::getline(std::ifstream(entry.path() / "loop/backing_file"), backingFile) ||
        backingFile != "/") {
      continue;
    }
    const int number = std::stoi(name.substr(4));
    if (carriesLabel(openDevice(number, O_RDONLY), label)) return number;
  }
  return std::nullopt;
}

void release(int number, const std::string& label) {
  const Descriptor device = openDevice(number, O_RDONLY);
  if (!carriesLabel(device, label)) return;
  if (ioctl(device.get(), LOOP_CLR_FD) != 0 && errno != ENXIO) throwErrno("detach a loop device");
}

void resize(int number, const std::string& label, uint64_t bytes) {
  const Descriptor device = openDevice(number, O_RDONLY);
  if (!carriesLabel(device, label)) throwErrno("resize a loop device", ENXIO);
  uint64_t taken = 0;
  const auto isShort = [&] {
    checked(ioctl(device.get(), BLKGETSIZE64, &taken), "read the size of a loop device");
    return taken + kLargestSectorBytes <= bytes;
  };
  if (isShort()) checked(ioctl(device.get(), LOOP_SET_CAPACITY), "resize a loop device");
  // The kernel reports success whatever size it found.
  if (isShort()) throwErrno("grow a loop device past " + std::to_string(taken) + " bytes", EOPNOTSUPP);
}

}  // namespace

// Configuring a device flushes its file, resizing it asks for the file's size, and its last close writes its cache out.
int attachLoopDevice(const Descriptor& file, const std::string& label, uint32_t sectorBytes) {
  return withOwnDescriptors([&] { return attach(file, label, sectorBytes).number; });
}

OpenLoopDevice openTemporaryLoopDevice(const Descriptor& file, const std::string& label, uint32_t sectorBytes) {
  return attach(file, label, sectorBytes, LO_FLAGS_AUTOCLEAR);
}

std::optional<int> findLoopDevice(const std::string& label) {
  return withOwnDescriptors([&] { return find(label); });
}

void releaseLoopDevice(int number, const std::string& label) {
  withOwnDescriptors([&] { release(number, label); });
}

void resizeLoopDevice(int number, const std::string& label, uint64_t bytes) {
  withOwnDescriptors([&] { resize(number, label, bytes); });
}

bool removeLoopDevice(int number) {
  const Descriptor control = Descriptor::open("/dev/loop-control", O_RDWR);
  return ioctl(control.get(), LOOP_CTL_REMOVE, number) >= 0 || errno == ENODEV;
}

}  // namespace steadio
