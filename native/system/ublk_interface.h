#pragma once

#include <sys/ioctl.h>

#include <cstdint>

// The parts of Linux's ublk interface that are needed. The headers of the systems that Steadio is built on predate
// them.
namespace steadio::ublk {

struct ControlCommand {
  uint32_t device;
  uint16_t queue;
  uint16_t bufferBytes;
  uint64_t buffer;
  uint64_t value;
  uint64_t unused;
};

constexpr uint32_t kGetInfo = _IOR('u', 0x02, ControlCommand);
constexpr uint32_t kAdd = _IOWR('u', 0x04, ControlCommand);
constexpr uint32_t kStart = _IOWR('u', 0x06, ControlCommand);
constexpr uint32_t kStop = _IOWR('u', 0x07, ControlCommand);
constexpr uint32_t kSetParameters = _IOWR('u', 0x08, ControlCommand);
constexpr uint32_t kBeginRecovery = _IOWR('u', 0x10, ControlCommand);
constexpr uint32_t kEndRecovery = _IOWR('u', 0x11, ControlCommand);
constexpr uint32_t kGetFeatures = _IOR('u', 0x13, ControlCommand);
constexpr uint32_t kDeleteWithoutWaiting = _IOR('u', 0x14, ControlCommand);
constexpr uint32_t kUpdateSize = _IOWR('u', 0x15, ControlCommand);
constexpr uint32_t kStopIfUnused = _IOWR('u', 0x17, ControlCommand);

// Features, which are a device's flags too.
constexpr uint64_t kRecovers = 1 << 3;
constexpr uint64_t kReissues = 1 << 4;
constexpr uint64_t kEncodesCommands = 1 << 6;
constexpr uint64_t kCopiesOnRequest = 1 << 7;
constexpr uint64_t kUpdatesSize = 1 << 10;
constexpr uint64_t kRegistersBuffers = 1 << 11;
constexpr uint64_t kRegistersForAnyThread = 1 << 14;
constexpr uint64_t kStopsIfUnused = 1 << 17;

enum class State : uint16_t { kDead, kLive, kQuiesced };

struct DeviceInfo {
  uint16_t queues;
  uint16_t depth;
  State state;
  uint16_t unused;
  uint32_t largestRequestBytes;
  uint32_t number;
  uint64_t serverProcess;
  uint64_t flags;
  // The server's own. The kernel only keeps it.
  uint64_t label;
  uint64_t laterFields[3];
};

constexpr uint32_t kHasBasics = 1 << 0;
constexpr uint32_t kHasDiscard = 1 << 1;
constexpr uint32_t kHasAlignment = 1 << 4;
constexpr uint32_t kVolatileCache = 1 << 2;
constexpr uint32_t kTakesFua = 1 << 3;

// A kernel ignores the parts that it does not know.
struct Parameters {
  uint32_t bytes;
  uint32_t parts;

  uint32_t attributes;
  uint8_t sectorShift, physicalSectorShift, bestRequestShift, leastRequestShift;
  uint32_t largestRequestSectors;
  uint32_t chunkSectors;
  uint64_t sectors;
  uint64_t boundaryMask;

  uint32_t discardAlignment;
  uint32_t discardGranularityBytes;
  uint32_t largestDiscardSectors;
  uint32_t largestZeroingSectors;
  uint16_t mostDiscardRanges;

  uint32_t numbersAndZones[12];
  uint32_t memoryAlignmentMask;
};

struct QueueCommand {
  uint16_t queue;
  uint16_t tag;
  int32_t result;
  uint64_t buffer;
};

constexpr uint32_t kFetch = _IOWR('u', 0x20, QueueCommand);
constexpr uint32_t kAnswerAndFetch = _IOWR('u', 0x21, QueueCommand);
// Beside a buffer's index: if it cannot be registered, the request comes without it and does not fail.
constexpr uint64_t kRegisterIfPossible = 1 << 16;

enum class RequestKind : uint8_t { kRead = 0, kWrite = 1, kFlush = 2, kDiscard = 3, kWriteZeroes = 5 };
constexpr uint32_t kIsMetadata = 1 << 11;
constexpr uint32_t kIsFua = 1 << 13;
constexpr uint32_t kIsUnregistered = 1 << 17;

struct RequestHead {
  // Its low byte is the RequestKind.
  uint32_t flags;
  uint32_t sectors;
  uint64_t firstSector;
  uint64_t buffer;
};

// The kernel counts in these, whatever the size of a device's sectors.
constexpr uint64_t kSectorBytes = 512;

// Where a request's data is in the queue's file.
constexpr uint64_t positionOfData(uint16_t tag) { return (uint64_t{1} << 31) + (uint64_t{tag} << 25); }

static_assert(sizeof(ControlCommand) == 32 && sizeof(DeviceInfo) == 64 && sizeof(Parameters) == 112);
static_assert(sizeof(QueueCommand) == 16 && sizeof(RequestHead) == 24);

}  // namespace steadio::ublk
