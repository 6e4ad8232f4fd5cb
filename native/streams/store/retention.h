#pragma once

#include "store.h"

namespace steadio::streams {

// What the recorders that are running will need soon.
struct Headroom {
  uint64_t bytes = 0;
  uint64_t blocks = 0;
};

// Deletes what is past its recording's age or size. While the volume lacks the headroom, it also deletes the oldest
// data of the recordings that recycle. Kept blocks stay. One call does as much as fits in a commit.
void applyRetention(Store& store, const Headroom& headroom, Millis now);

}  // namespace steadio::streams
