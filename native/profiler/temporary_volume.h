#pragma once

#include <map>
#include <string>

#include "../system/loop_device.h"

namespace steadio {

struct TemporaryVolumeSpec {
  std::string label;
  uint32_t sectorBytes = 0;
  // Files under /sys/block/DEVICE, and their values.
  std::map<std::string, std::string> queueSettings;
  // Empty: the raw device.
  std::string fileSystem;
};

// A loop device on an export, and its file system mounted nowhere. Descriptors alone hold both, so the kernel takes
// them away however this process ends. It waits on the volume, so it must not be the process that serves the export.
class TemporaryVolume {
 public:
  TemporaryVolume(const Descriptor& exported, const TemporaryVolumeSpec& spec);

  // The raw device, or the one file of the file system.
  Descriptor open(int flags) const;

 private:
  // Queue settings would otherwise be left to the device's next user.
  struct RemovedAtEnd {
    OpenLoopDevice loop;
    ~RemovedAtEnd();
  };

  RemovedAtEnd device_;
  Descriptor mount_;
};

}  // namespace steadio
