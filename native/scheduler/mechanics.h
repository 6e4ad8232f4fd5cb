#pragma once

#include <vector>

#include "request.h"

namespace steadio {

enum class Ordering : uint8_t { kNone, kCScan, kSstf, kSatf };
// kNever is a baseline for the simulator: admission counts on preemption.
enum class Preemption : uint8_t { kConservative, kAggressive, kNever };

// What the profile knows of a disk that seeks. Such a disk is given one command at a time.
struct Mechanics {
  // Tracks of one size. Angles are in turns.
  struct Zone {
    // Where one of its tracks starts. The first zone also covers what lies before.
    uint64_t start = 0;
    uint64_t trackBytes = 0;
    // How much later each track starts than the one before.
    double skew = 0;
    // The angle of `start`.
    double phase = 0;
  };

  struct Seek {
    double tracks = 0;
    // The least time that a small read at this distance takes.
    Nanos time = 0;
  };

  // kNone: the disk does not seek, and nothing else here counts.
  Ordering ordering = Ordering::kNone;
  Preemption preemption = Preemption::kConservative;
  uint64_t capacityBytes = 0;
  // Bytes per second in the middle of equal parts of the disk. Never empty.
  std::vector<double> transferRates{};

  // These three come from a deep profile; kSstf and kSatf need them.
  Nanos rotation = 0;
  std::vector<Zone> zones{};
  std::vector<Seek> seeks{};

  // Both need accurate predictions, and the second the device itself to read from.
  bool seeksJustInTime = false;
  bool splitsSeeks = false;
};

}  // namespace steadio
