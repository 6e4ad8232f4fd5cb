#pragma once

#include <atomic>

#include "request.h"

namespace steadio {

// How soon a disk could serve one more request. Its scheduler writes this, and mirrors read it from any thread.
struct Outlook {
  // The cost of all that is queued or in flight.
  std::atomic<Nanos> backlog = 0;
  std::atomic<Nanos> oldestDispatch = kNever;
  // What a disk that seeks must still write from its cache, before its head can leave.
  std::atomic<Nanos> flushTime = 0;
  // These three are the profile's: a full queue, getting to a random place if the disk seeks, and a MiB's transfer.
  std::atomic<Nanos> queueTime = 0;
  std::atomic<Nanos> seekTime = 0;
  std::atomic<Nanos> timePerMiB = 0;

  Nanos transferTime(uint64_t bytes) const { return timePerMiB * static_cast<Nanos>(bytes >> 10) >> 10; }
};

}  // namespace steadio
