#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include "../system/descriptor.h"

// A ublk device outlives every process, and its requests then wait for ever. So each has a token: a file that is named
// by the device's key, holds its number, and is locked by flock. The agent and the keeper hold that open file, as they
// hold a FUSE connection. A device whose token nobody holds is an orphan, which nobody will serve, and is removed.
// node-agent/volumes/ublk-tokens.ts makes them.

namespace steadio {

struct Orphan {
  uint64_t key;
  // While this is open, nobody else finds the orphan.
  Descriptor token;
};

enum class Removal : uint8_t { kAtOnce, kIfUnused };

std::vector<Orphan> findOrphans(const std::string& folder, const std::function<bool(uint64_t key)>& isKnownToBeHeld);
// Reports failures on the standard error, and returns whether there was none.
bool removeOrphans(const std::string& folder, const std::vector<Orphan>& orphans);
// Removes the device and then its token. It accepts that either is gone.
void removeByToken(const std::string& folder, uint64_t key, Removal removal);

}  // namespace steadio
