#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "request.h"

namespace steadio {

// The mean device time of a command, from the profile. "Cost" always means this estimate, "time" a measurement.
struct CostModel {
  struct Point {
    uint64_t bytes;
    Nanos cost;
  };

  // What a file system's journal adds to a write with its fdatasync. Each command is sent when the last is answered.
  struct Journal {
    uint32_t writes = 0;
    uint32_t flushes = 0;
    // Of each of those writes.
    uint64_t bytes = 0;
  };

  // Zeroing changes only the image's extent map, so far more of it goes into one command.
  static constexpr uint64_t kZeroChunkBytes = 16 << 20;

  uint64_t chunkBytes = 256 << 10;
  // Per direction, smallest first. Empty where nothing is known.
  std::array<std::vector<Point>, 2> points{};
  // The same for the way through a volume, which can be slower than a fast disk.
  std::array<std::vector<Point>, 2> pathPoints{};
  // The longest that a request of each size takes, and a flush.
  std::array<std::vector<Point>, 2> worstPoints{};
  Nanos worstFlush = 0;
  // 0: as much as the smallest write.
  Nanos flushCost = 0;
  Journal journal{};
  // On a disk that seeks, the points are of whole requests: only the first chunk pays for the way there.
  bool wholeRequests = false;

  uint64_t chunkLimit(Operation operation) const {
    return operation == Operation::kZero ? kZeroChunkBytes : chunkBytes;
  }
  Nanos chunkCost(Operation operation, uint64_t bytes) const;
  Nanos requestCost(Operation operation, uint64_t bytes) const;
  bool knowsWorstTime(Direction direction) const { return !worstPoints[direction].empty(); }
  // As admission prices it; 0 where nothing is known.
  Nanos worstTime(Operation operation, uint64_t bytes) const;
  // The least that a command is charged. Admission counts the same.
  Nanos pathTime(Operation operation, uint64_t bytes) const;
  // On the disk or on the way to it, whichever is slower.
  Nanos commandTime(Operation operation, uint64_t bytes) const {
    return std::max(chunkCost(operation, bytes), pathTime(operation, bytes));
  }
  uint32_t writesPerSync(bool journaled) const { return 1 + (journaled ? journal.writes : 0); }
  uint32_t flushesPerSync(bool journaled) const { return 1 + (journaled ? journal.flushes : 0); }
  // What a sync adds to the write before it.
  Nanos syncCost(bool journaled) const;
  uint64_t nextChunkBytes(const Request& request) const {
    return std::min(request.length - request.progress.dispatchedBytes, chunkLimit(request.operation));
  }
  uint64_t chunksLeft(const Request& request) const {
    return (request.length - request.progress.dispatchedBytes + chunkBytes - 1) / chunkBytes;
  }
  // A request's chunks add up to its cost exactly.
  Nanos nextChunkCost(const Request& request) const;
};

}  // namespace steadio
