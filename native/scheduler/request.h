#pragma once

#include <cstdint>
#include <limits>

namespace steadio {

using Nanos = int64_t;
constexpr Nanos kMicrosecond = 1000;
constexpr Nanos kMillisecond = 1000 * kMicrosecond;
constexpr Nanos kSecond = 1000 * kMillisecond;
constexpr Nanos kNever = std::numeric_limits<Nanos>::max();

using VolumeId = uint32_t;
constexpr uint32_t kMaxVolumes = 512;
constexpr uint32_t kMaxQueueDepth = 128;
// Names work whose deadline has been accepted. 0: none.
using Ticket = uint64_t;
// The smallest read.
constexpr uint64_t kBlockBytes = 4096;

enum class Operation : uint8_t {
  kRead,
  kWrite,
  kFlush,
  // Discard and write-zeroes alike: the range reads as zeros afterwards, and keeps its space.
  kZero,
  // The same, on an image where that can take writing the zeros. It is cut and priced as a write is.
  kWriteZeros,
};

enum Direction : uint8_t { kReading = 0, kWriting = 1 };

constexpr Direction directionOf(Operation operation) { return operation == Operation::kRead ? kReading : kWriting; }
constexpr bool movesData(Operation operation) {
  return operation == Operation::kRead || operation == Operation::kWrite;
}
constexpr bool zeroes(Operation operation) {
  return operation == Operation::kZero || operation == Operation::kWriteZeros;
}

// Whose write it is. A journal's commit record is followed by a flush that no program asked for.
enum class Origin : uint8_t { kProgram, kJournal, kCommit };

class Stream;
struct Outlook;

// Where a byte lies on the device. Without a zone map, tracks are all alike and `turn` means nothing.
struct Place {
  uint64_t position = 0;
  float track = 0;
  // From 0 to 1.
  float turn = 0;
};

// The caller owns a request and keeps it in place until the scheduler hands it back.
struct Request {
  VolumeId volume = 0;
  Operation operation = Operation::kRead;
  uint64_t offset = 0;
  uint64_t length = 0;
  Origin origin = Origin::kProgram;
  // It may have waited in the kernel behind the volume's last request, so its arrival ends no pause of the program.
  bool followsOn = false;
  // It is the first of a stream that starts, and goes before others as far as their slack allows.
  bool hurries = false;
  Ticket ticket = 0;
  // For a read whose rest another disk could serve: how busy that one is.
  const Outlook* mirror = nullptr;

  // The rest is the scheduler's; enqueue() resets it.
  struct Progress {
    Nanos arrival = 0;
    Nanos firstDispatch = kNever;
    Nanos diskTime = 0;
    uint64_t dispatchedBytes = 0;
    uint32_t chunksInFlight = 0;
    bool queued = true;
    // Whether it arrived within its stream's reserved rate, and so can be late.
    bool promised = false;
    // The errno of the first chunk that failed.
    int error = 0;
    // What its chunks that are not yet dispatched are expected to cost.
    Nanos costLeft = 0;
    // The cost of all that its stream received before it.
    Nanos costBefore = 0;
    // When an Interactive stream's bucket let it through.
    Nanos release = kNever;
    // It is out of its stream's order: late already, and behind requests that can still be on time, or expedited.
    bool overdue = false;
    // Nothing was reserved for it, but reserved requests wait behind it in the kernel.
    bool expedited = false;
    // Its rest has gone to a mirror, and it goes on here only until that has got there.
    bool isHandedOver = false;
    // Of its next chunk, on a disk that seeks.
    Place place{};
    // Who pays for the seek back to it.
    const Stream* preemptedBy = nullptr;
    Request* previous = nullptr;
    Request* next = nullptr;
  } progress{};
};

// One command for the disk: a part of a request.
struct Chunk {
  Request* request = nullptr;
  // Counted from the start of the request.
  uint64_t offset = 0;
  uint64_t length = 0;
  // Names the chunk while it is in flight; below kMaxQueueDepth.
  uint32_t slot = 0;
  // The scheduler's own command: a flush of the device, or a read whose offset is on the device and whose data
  // nobody wants.
  bool onDevice = false;
};

}  // namespace steadio
