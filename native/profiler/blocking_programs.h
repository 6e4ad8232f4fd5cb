#pragma once

#include <vector>

#include "../scheduler/request.h"
#include "temporary_volume.h"

namespace steadio {

struct BlockingLoad {
  // Direct reads at random places, direct writes one after another, or buffered ones with an fdatasync each.
  enum class Kind : uint8_t { kRead, kWrite, kSyncedWrite };

  Kind kind = Kind::kRead;
  uint64_t requestBytes = 0;
  uint64_t programs = 1;
  // The part of each volume to use. Writes end where it does.
  uint64_t startBytes = 0;
  uint64_t spanBytes = 0;
  Nanos duration = 0;
};

// In microseconds, for each program: how long each of its requests took. It sends one at least.
using ProgramLatencies = std::vector<std::vector<float>>;

// Threads that each send one request at a time, as most programs do. Each has a volume of its own.
ProgramLatencies runBlockingPrograms(const std::vector<const TemporaryVolume*>& volumes, const BlockingLoad& load);

}  // namespace steadio
