#pragma once

#include <cstdint>
#include <optional>

#include "descriptor.h"

// Making, recovering and ending ublk devices. Each has one queue, and is known by the key in its label: its number goes
// to another device once it has gone. Every call blocks.

namespace steadio {

// As many as a loop device has. Stored with the device, so a successor must use the same.
constexpr uint16_t kUblkTags = 128;

struct UblkAbilities {
  // Whether requests wait for a dead server's successor, and are then sent again.
  bool recovers;
  bool zeroCopy;
  bool grows;
};

UblkAbilities ublkAbilities();
// Returns its number. It is no block device until it has been started.
int addUblkDevice(uint64_t key, uint64_t bytes, uint32_t sectorBytes);
std::optional<int> findUblkDevice(uint64_t key, std::optional<int> likelyNumber);
// The file through which a server gets its requests. Empty while the kernel is still parting from the last server.
Descriptor openUblkQueue(int number);
// Starts a new device, or lets a recovered one go on. This process must be fetching all of its tags.
void startUblkDevice(int number);
void resizeUblkDevice(int number, uint64_t bytes);

// These two wait for the requests that a server has taken. The kernel takes those back only when the server's last
// thread has gone, so a server that was killed while it waited here would never go. Another process must call them.

// Whatever still uses it gets IO errors.
void removeUblkDevice(int number);
// Returns false if it is mounted or open. It must be served.
bool removeUnusedUblkDevice(int number);

}  // namespace steadio
