#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "descriptor.h"

namespace steadio {

// Loop devices belong to the whole machine and their numbers are reused, so each carries a label, and is only
// touched while it still does. They are made for the purpose and removed afterwards: queue settings would otherwise
// outlive the volume.

// Returns the device's number. The file's server must be running. The label has 63 bytes at most.
int attachLoopDevice(const Descriptor& file, const std::string& label, uint32_t sectorBytes);

struct OpenLoopDevice {
  int number;
  Descriptor device;
};

// A device that is detached at its last close. That waits for the file's server, which must be another process.
OpenLoopDevice openTemporaryLoopDevice(const Descriptor& file, const std::string& label, uint32_t sectorBytes);

// The number of the device that carries the label.
std::optional<int> findLoopDevice(const std::string& label);

// Detaches the device now, or, while it is mounted or open, as soon as it no longer is.
void releaseLoopDevice(int number, const std::string& label);

// Has the device take the present size of its file, and fails if that is less than `bytes`.
// The file's server must be running.
void resizeLoopDevice(int number, const std::string& label, uint64_t bytes);

// Does nothing to a device that is attached or open. Returns whether it is gone.
bool removeLoopDevice(int number);

}  // namespace steadio
