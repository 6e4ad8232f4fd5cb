#pragma once

#include <algorithm>
#include <utility>

#include "request.h"

namespace steadio {

// Tells whether a volume's writes are in the middle of a sync. One reaches the disk in steps, each sent when the last
// is answered: on ext4 the data, the journal, a flush, the commit block and another flush. An overwrite needs one flush
// only, so a burst of requests is expected to have as many as the last that had any.
class SyncPattern {
 public:
  // `pause` is how long the stream had nothing outstanding before this request.
  void notice(Operation operation, Nanos pause) {
    if (pause > kPauseBetweenBursts) {
      burstsWithoutFlush_ = flushes_ > 0 ? 0 : std::min(kBurstsRemembered, burstsWithoutFlush_ + 1);
      if (flushes_ > 0) usualFlushes_ = std::exchange(flushes_, 0);
    }
    if (operation == Operation::kFlush) flushes_ = std::min(kMostFlushes, flushes_ + 1);
  }

  bool isUnfinished() const {
    return flushes_ < usualFlushes_ && (flushes_ > 0 || burstsWithoutFlush_ < kBurstsRemembered);
  }

 private:
  static constexpr Nanos kPauseBetweenBursts = 20 * kMillisecond;
  static constexpr int kMostFlushes = 2;
  // The kernel's writeback comes between a program's syncs, and flushes nothing.
  static constexpr int kBurstsRemembered = 4;

  int flushes_ = 0;
  int usualFlushes_ = kMostFlushes;
  int burstsWithoutFlush_ = 0;
};

}  // namespace steadio
