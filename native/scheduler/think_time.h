#pragma once

#include <algorithm>
#include <array>

#include "request.h"

namespace steadio {

// Estimates how long a program takes from an answer to its next request. It follows the shortest recent gaps, falling
// at once and rising slowly, because a busy processor only ever stretches a gap.
//
// A sync reaches the disk in steps, each sent when the last is answered: on ext4 the data, the journal, a flush, the
// commit block and another flush. Only the last is followed by a pause. So there is one estimate for each pattern of
// flushes among the last three requests.
class ThinkTime {
 public:
  Nanos expected() const { return estimates_[pattern_]; }

  // The stream had nothing outstanding for `gap` before the request that arrives now.
  void sample(Nanos gap, Nanos memory) {
    Nanos& estimate = estimates_[pattern_];
    estimate = std::min(gap, estimate + (gap - estimate) / memory);
  }
  // For every request, after its sample.
  void arrived(Operation operation) {
    pattern_ = (2 * pattern_ + (operation == Operation::kFlush ? 1 : 0)) % estimates_.size();
  }

 private:
  std::array<Nanos, 8> estimates_{};
  size_t pattern_ = 0;
};

}  // namespace steadio
