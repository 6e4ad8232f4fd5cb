#pragma once

#include <array>

#include "request.h"

namespace steadio {

struct StreamCounters {
  uint64_t bytes = 0;
  // Every request that succeeds is one of these three. A promised one is late if it took longer than its period
  // or its latency target.
  uint64_t onTime = 0;
  uint64_t late = 0;
  uint64_t bestEffort = 0;
  uint64_t failed = 0;
  // Reads or writes that moved data: with `bytes`, it gives their mean size.
  uint64_t transfers = 0;
  // The part of `bytes` and `transfers` that a file system's journal wrote.
  uint64_t journalBytes = 0;
  uint64_t journalWrites = 0;
  // Flushes, less those that only complete a journal's commit: one for each fsync that reached the disk.
  uint64_t syncs = 0;
  // Of a file system's journal.
  uint64_t commits = 0;
  // The time with at least one request outstanding, and the sum of the requests' times from arrival to end.
  Nanos waitTime = 0;
  Nanos latency = 0;
  // From arrival to the dispatch of the first chunk.
  Nanos queueTime = 0;
  Nanos diskTime = 0;
};

struct DiskCounters {
  // The device time of all reads and writes, and what the profile expected of the same commands.
  Nanos transferTime = 0;
  Nanos transferCost = 0;
  std::array<uint64_t, 2> bytes{};
  uint64_t commands = 0;
  // Requests that were left unfinished for another, on a disk that seeks.
  uint64_t preemptions = 0;
};

}  // namespace steadio
