#pragma once

#include <algorithm>

#include "../scheduler/request.h"

namespace steadio {

// Decides whether the engine looks for its next event in a loop before it sleeps. A program that sends one request at
// a time to a fast disk wakes the engine twice for each, and waking a processor takes about as long as the disk does.
class Spin {
 public:
  // A wait that is slept through includes the waking, which in a virtual machine can be 50 µs, twice over.
  static constexpr Nanos kLongest = 200 * kMicrosecond;

  Nanos time(bool latencyCounts) const { return latencyCounts && quickWaits_ >= needed_ ? kLongest : 0; }

  void waited(Nanos duration, bool latencyCounts) {
    if (latencyCounts && duration < kLongest) {
      if (++quickWaits_ > needed_ + kLeastNeeded) needed_ = kLeastNeeded;
      return;
    }
    // A spin that found nothing may itself have kept the awaited thread off this processor.
    if (time(latencyCounts) > 0) needed_ = std::min(2 * needed_, kMostNeeded);
    quickWaits_ = 0;
  }

 private:
  static constexpr uint64_t kLeastNeeded = 4;
  static constexpr uint64_t kMostNeeded = 256;

  uint64_t quickWaits_ = 0;
  uint64_t needed_ = kLeastNeeded;
};

}  // namespace steadio
