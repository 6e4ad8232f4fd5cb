#include "ublk_device.h"

#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include <bit>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <memory>

#include "transfer_limits.h"
#include "ublk_interface.h"

#ifdef STEADIO_HAS_LIBURING
#include <liburing.h>
#endif

namespace steadio {
namespace {

using namespace ublk;

constexpr uint32_t kAnyDevice = ~0U;
// A key has 48 bits. The rest of a label tells Steadio's devices from other programs'.
constexpr uint64_t kLabelMark = uint64_t{0x57EA} << 48;
// node-agent/volumes/udev.ts knows a volume by this limit, which is beyond its user's reach.
constexpr uint32_t kLargestDiscardBytes = 0x57EAD000;
constexpr uint32_t kLargestZeroingBytes = 64 << 20;
constexpr uint32_t kDiscardGranularityBytes = 4096;
constexpr uint64_t kNeededFeatures = kRecovers | kReissues | kEncodesCommands | kCopiesOnRequest;
// The second came with Linux 6.17, as did the wait for a dead server's registered buffers before a request is reissued.
constexpr uint64_t kZeroCopyFeatures = kRegistersBuffers | kRegistersForAnyThread;

#ifdef IORING_SETUP_SQE128

Descriptor openControl() {
  constexpr const char* kPath = "/dev/ublk-control";
  // A container's own /dev lacks it if the module was loaded after the container began.
  unsigned major = 0;
  unsigned minor = 0;
  char colon = 0;
  if (access(kPath, F_OK) != 0 && std::ifstream("/sys/class/misc/ublk-control/dev") >> major >> colon >> minor) {
    mknod(kPath, S_IFCHR | 0600, makedev(major, minor));
  }
  return Descriptor::open(kPath, O_RDWR);
}

// Returns 0 or an errno.
int send(uint32_t operation, const ControlCommand& command) {
  const Descriptor control = openControl();
  io_uring ring{};
  if (const int result = io_uring_queue_init(1, &ring, IORING_SETUP_SQE128); result < 0) {
    throwErrno("set up io_uring", -result);
  }
  const std::unique_ptr<io_uring, decltype(&io_uring_queue_exit)> closer(&ring, io_uring_queue_exit);
  io_uring_sqe* entry = io_uring_get_sqe(&ring);
  std::fill_n(reinterpret_cast<std::byte*>(entry), 2 * sizeof *entry, std::byte{});
  entry->opcode = IORING_OP_URING_CMD;
  entry->fd = control.get();
  entry->cmd_op = operation;
  std::memcpy(reinterpret_cast<std::byte*>(entry) + offsetof(io_uring_sqe, cmd), &command, sizeof command);
  if (const int result = io_uring_submit(&ring); result < 0) return -result;

  // These two wait for every tag to be fetched, which a failed fetch would make for ever.
  __kernel_timespec patience{.tv_sec = 60, .tv_nsec = 0};
  const bool mayNeverEnd = operation == kStart || operation == kEndRecovery;
  io_uring_cqe* completion = nullptr;
  int result = -EINTR;
  while (result == -EINTR) result = io_uring_wait_cqe_timeout(&ring, &completion, mayNeverEnd ? &patience : nullptr);
  return result < 0 ? -result : std::max(-completion->res, 0);
}

#else

int send(uint32_t, const ControlCommand&) { throwErrno("use ublk (it needs a build with liburing 2.2)", ENOSYS); }

#endif

int order(uint32_t operation, int number, uint64_t value = 0) {
  return send(operation, {static_cast<uint32_t>(number), UINT16_MAX, 0, 0, value, 0});
}

template <typename Buffer>
int exchange(uint32_t operation, uint32_t number, Buffer& buffer) {
  return send(operation, {number, UINT16_MAX, sizeof buffer, reinterpret_cast<uintptr_t>(&buffer), 0, 0});
}

void require(int error, const char* what) {
  if (error != 0) throwErrno(what, error);
}

bool hasFeatures(uint64_t wanted) {
  uint64_t features = 0;
  require(exchange(kGetFeatures, kAnyDevice, features), "ask for ublk's features");
  return (features & wanted) == wanted;
}

// Empty if it has been removed. The driver goes on answering for such a device while a stale mount keeps its number.
std::optional<DeviceInfo> infoOf(int number) {
  if (!std::filesystem::exists("/sys/class/ublk-char/ublkc" + std::to_string(number))) return std::nullopt;
  DeviceInfo info{};
  const int error = exchange(kGetInfo, static_cast<uint32_t>(number), info);
  if (error == ENODEV) return std::nullopt;
  require(error, "ask about a ublk device");
  return info;
}

DeviceInfo requireInfo(int number) {
  const std::optional<DeviceInfo> info = infoOf(number);
  if (!info) throwErrno("find ublk device " + std::to_string(number), ENODEV);
  return *info;
}

Parameters parametersFor(uint64_t bytes, uint32_t sectorBytes) {
  Parameters parameters{};
  parameters.bytes = sizeof parameters;
  parameters.parts = kHasBasics | kHasDiscard | kHasAlignment;
  // Without FUA the block layer would send a flush after the write. Linux 6.12 takes a write that waits for that flush
  // for one that the server still has, and if the server ends then, the device can be neither recovered nor stopped.
  parameters.attributes = kVolatileCache | kTakesFua;
  parameters.sectorShift = static_cast<uint8_t>(std::countr_zero(sectorBytes));
  parameters.physicalSectorShift = parameters.leastRequestShift = parameters.bestRequestShift = parameters.sectorShift;
  parameters.largestRequestSectors = kMaxTransferBytes / kSectorBytes;
  parameters.sectors = (bytes - bytes % sectorBytes) / kSectorBytes;
  parameters.discardGranularityBytes = kDiscardGranularityBytes;
  parameters.largestDiscardSectors = kLargestDiscardBytes / kSectorBytes;
  parameters.largestZeroingSectors = kLargestZeroingBytes / kSectorBytes;
  parameters.mostDiscardRanges = 1;
  parameters.memoryAlignmentMask = kSectorBytes - 1;
  return parameters;
}

// Before Linux 7.0, nothing tells whether a block device is open. But its last close writes out and drops its cache, so
// a page that outlasts our own close shows that there is another user.
bool isInUse(const std::string& path) {
  {
    const Descriptor device(open(path.c_str(), O_RDONLY | O_EXCL | O_CLOEXEC));
    if (!device && errno == EBUSY) return true;
    if (!device) throwErrno("open " + path);
    posix_fadvise(device.get(), 0, 0, POSIX_FADV_RANDOM);
    // If the disk fails the read, the page is not cached, and the device counts as unused.
    char first = 0;
    if (read(device.get(), &first, 1) < 0) return false;
  }
  const Descriptor device = Descriptor::open(path, O_RDONLY);
  void* page = mmap(nullptr, 1, PROT_READ, MAP_SHARED, device.get(), 0);
  if (page == MAP_FAILED) throwErrno("map " + path);
  unsigned char isCached = 1;
  mincore(page, 1, &isCached);
  munmap(page, 1);
  return (isCached & 1) != 0;
}

}  // namespace

UblkAbilities ublkAbilities() {
  return {hasFeatures(kNeededFeatures), hasFeatures(kZeroCopyFeatures), hasFeatures(kUpdatesSize)};
}

int addUblkDevice(uint64_t key, uint64_t bytes, uint32_t sectorBytes) {
  const UblkAbilities abilities = ublkAbilities();
  DeviceInfo info{};
  info.queues = 1;
  info.depth = kUblkTags;
  info.largestRequestBytes = kMaxTransferBytes;
  info.number = kAnyDevice;
  info.flags = kNeededFeatures | (abilities.zeroCopy ? kRegistersBuffers : 0) | (abilities.grows ? kUpdatesSize : 0);
  info.label = kLabelMark | key;
  require(exchange(kAdd, kAnyDevice, info), "add a ublk device");
  Parameters parameters = parametersFor(bytes, sectorBytes);
  require(exchange(kSetParameters, info.number, parameters), "configure a ublk device");
  return static_cast<int>(info.number);
}

std::optional<int> findUblkDevice(uint64_t key, std::optional<int> likelyNumber) {
  const auto isIt = [&](int number) {
    const std::optional<DeviceInfo> info = infoOf(number);
    return info && info->label == (kLabelMark | key);
  };
  if (likelyNumber) return isIt(*likelyNumber) ? likelyNumber : std::nullopt;
  std::error_code noDriver;
  for (const auto& entry : std::filesystem::directory_iterator("/sys/class/ublk-char", noDriver)) {
    const int number = std::stoi(entry.path().filename().string().substr(std::strlen("ublkc")));
    if (isIt(number)) return number;
  }
  return std::nullopt;
}

Descriptor openUblkQueue(int number) {
  if (requireInfo(number).state != State::kDead) {
    const int error = order(kBeginRecovery, number);
    if (error == EBUSY) return {};
    // Linux 6.12 says this if a predecessor got this far and no further.
    if (error != EINVAL) require(error, "recover a ublk device");
  }
  const std::string path = "/dev/ublkc" + std::to_string(number);
  Descriptor queue(open(path.c_str(), O_RDWR | O_CLOEXEC));
  if (!queue && errno != EBUSY) throwErrno("open " + path);
  return queue;
}

void startUblkDevice(int number) {
  const State state = requireInfo(number).state;
  if (state == State::kLive) return;
  require(order(state == State::kDead ? kStart : kEndRecovery, number, static_cast<uint64_t>(getpid())),
          "start a ublk device");
}

void resizeUblkDevice(int number, uint64_t bytes) {
  require(order(kUpdateSize, number, bytes / kSectorBytes), "resize a ublk device");
}

void removeUblkDevice(int number) {
  // Deleting would stop it too, but under a lock that all devices share.
  for (const uint32_t operation : {kStop, kDeleteWithoutWaiting}) {
    if (const int error = order(operation, number); error != ENODEV) require(error, "remove a ublk device");
  }
}

bool removeUnusedUblkDevice(int number) {
  if (hasFeatures(kStopsIfUnused)) {
    const int error = order(kStopIfUnused, number);
    if (error == EBUSY) return false;
    if (error != ENODEV) require(error, "stop a ublk device");
  } else if (requireInfo(number).state != State::kDead && isInUse("/dev/ublkb" + std::to_string(number))) {
    return false;
  }
  removeUblkDevice(number);
  return true;
}

}  // namespace steadio
