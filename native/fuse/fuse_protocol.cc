#include "fuse_protocol.h"

#include <linux/falloc.h>
#include <sys/stat.h>

#include <algorithm>
#include <cerrno>
#include <cstring>

#include "../system/fuse_mount.h"
#include "../system/transfer_limits.h"

namespace steadio {
namespace {

// 7.28 brought max_pages. Nothing later changes the requests used here.
constexpr uint32_t kLeastMinorVersion = 28;
constexpr uint32_t kMinorVersion = 31;
// Older headers lack these, and older kernels ignore them.
constexpr uint32_t kOpenNoFlush = 1 << 5;
constexpr uint32_t kOpenParallelDirectWrites = 1 << 6;
// More than the loop driver has outstanding, so that it never waits in the kernel for a turn.
constexpr uint16_t kMaxBackground = 1024;
constexpr uint32_t kBlockBytes = 4096;
// Whatever the size of a page: the kernel counts each piece of a scattered request as one. max_write and the mount's
// max_read bound the bytes.
constexpr uint16_t kMaxPages = 256;
static_assert(kMaxFuseReadBytes == kMaxTransferBytes);
// The attributes never change, and cached ones can be read even when no server runs.
constexpr uint64_t kAttributeSeconds = 100ULL * 365 * 24 * 3600;

FuseCall failure(int error) { return {.error = error}; }

template <typename Body>
FuseCall success(const Body& body) {
  FuseCall call{.bodyBytes = sizeof body};
  static_assert(sizeof body <= sizeof call.body);
  std::memcpy(call.body.data(), &body, sizeof body);
  return call;
}

// Arguments that the request is too short for, or that lie past the head, read as zeros.
template <typename Arguments>
Arguments argumentsOf(const FuseHead& head) {
  Arguments arguments{};
  const size_t sent = head.header.len - sizeof head.header;
  std::memcpy(&arguments, head.arguments.data(), std::min({sizeof arguments, sizeof head.arguments, sent}));
  return arguments;
}

FuseCall io(Operation operation, uint64_t offset, uint64_t length, uint64_t volumeBytes) {
  if (movesData(operation) && length > kMaxTransferBytes) return failure(EINVAL);
  const uint64_t room = volumeBytes - std::min(offset, volumeBytes);
  if (operation == Operation::kRead) length = std::min(length, room);
  if (length > room) return failure(ENOSPC);
  if (length == 0) return operation == Operation::kWrite ? success(fuse_write_out{}) : FuseCall{};
  return {.kind = FuseCall::Kind::kIo, .operation = operation, .offset = offset, .length = length};
}

FuseCall initialise(const fuse_init_in& offered) {
  if (offered.major != FUSE_KERNEL_VERSION || offered.minor < kLeastMinorVersion) return failure(EPROTO);
  fuse_init_out chosen{};
  chosen.major = FUSE_KERNEL_VERSION;
  chosen.minor = std::min(offered.minor, kMinorVersion);
  chosen.flags = offered.flags & (FUSE_ASYNC_READ | FUSE_BIG_WRITES | FUSE_ASYNC_DIO | FUSE_MAX_PAGES);
  chosen.max_background = kMaxBackground;
  chosen.congestion_threshold = kMaxBackground;
  chosen.max_write = kMaxTransferBytes;
  chosen.max_pages = kMaxPages;
  return success(chosen);
}

FuseCall attributes(uint64_t volumeBytes) {
  fuse_attr_out reply{};
  reply.attr_valid = kAttributeSeconds;
  reply.attr.ino = FUSE_ROOT_ID;
  reply.attr.size = volumeBytes;
  reply.attr.blocks = volumeBytes / 512;
  reply.attr.mode = S_IFREG | 0600;
  reply.attr.nlink = 1;
  reply.attr.blksize = kBlockBytes;
  return success(reply);
}

// The loop driver takes its discard granularity from here, and offers no discard without it.
FuseCall fileSystem(uint64_t volumeBytes) {
  fuse_statfs_out reply{};
  reply.st.blocks = volumeBytes / kBlockBytes;
  reply.st.bsize = kBlockBytes;
  reply.st.frsize = kBlockBytes;
  return success(reply);
}

// The loop driver sends a discard, and most write-zeroes, as a punched hole. Both must read as zeros afterwards.
FuseCall allocate(const fuse_fallocate_in& range, uint64_t volumeBytes) {
  const uint32_t mode = range.mode & ~static_cast<uint32_t>(FALLOC_FL_KEEP_SIZE);
  if (mode != FALLOC_FL_PUNCH_HOLE && mode != FALLOC_FL_ZERO_RANGE) return failure(EOPNOTSUPP);
  return io(Operation::kZero, range.offset, range.length, volumeBytes);
}

}  // namespace

FuseCall interpretFuseRequest(const FuseHead& head, uint64_t volumeBytes) {
  if (head.header.len < sizeof head.header) return failure(EINVAL);
  switch (head.header.opcode) {
    case FUSE_READ: {
      const auto read = argumentsOf<fuse_read_in>(head);
      return io(Operation::kRead, read.offset, read.size, volumeBytes);
    }
    case FUSE_WRITE: {
      const auto write = argumentsOf<fuse_write_in>(head);
      if (head.header.len != sizeof head + write.size) return failure(EINVAL);
      return io(Operation::kWrite, write.offset, write.size, volumeBytes);
    }
    case FUSE_FSYNC:
      return {.kind = FuseCall::Kind::kIo, .operation = Operation::kFlush};
    case FUSE_FALLOCATE:
      return allocate(argumentsOf<fuse_fallocate_in>(head), volumeBytes);
    case FUSE_INIT:
      return initialise(argumentsOf<fuse_init_in>(head));
    case FUSE_GETATTR:
      return attributes(volumeBytes);
    case FUSE_SETATTR:
      return (argumentsOf<fuse_setattr_in>(head).valid & FATTR_SIZE) != 0 ? failure(EPERM) : attributes(volumeBytes);
    case FUSE_STATFS:
      return fileSystem(volumeBytes);
    case FUSE_OPEN: {
      fuse_open_out opened{};
      opened.open_flags = FOPEN_DIRECT_IO | kOpenNoFlush | kOpenParallelDirectWrites;
      return success(opened);
    }
    case FUSE_RELEASE:
    case FUSE_DESTROY:
      return {};
    // An interrupted request is answered when it is done, like any other.
    case FUSE_INTERRUPT:
    case FUSE_FORGET:
    case FUSE_BATCH_FORGET:
      return {.kind = FuseCall::Kind::kNoReply};
    default:
      return failure(ENOSYS);
  }
}

int sendFuseReply(int connection, uint64_t unique, int error, std::span<iovec> parts) {
  fuse_out_header header{.len = 0, .error = -error, .unique = unique};
  parts[0] = {&header, sizeof header};
  if (error != 0) parts = parts.first(1);
  for (const iovec& part : parts) header.len += static_cast<uint32_t>(part.iov_len);
  return writev(connection, parts.data(), static_cast<int>(parts.size())) < 0 ? errno : 0;
}

// This is the answer to an interrupt of that request. The kernel looks the request up, and does nothing with it.
bool awaitsFuseReply(int connection, uint64_t unique) {
  constexpr uint64_t kInterruptBit = 1;
  std::array<iovec, 1> parts{};
  const int error = sendFuseReply(connection, unique | kInterruptBit, 0, parts);
  if (error == ENOENT || error == ENODEV || error == ECONNABORTED) return false;
  // Neither guess is safe: one leaves a request hanging, and the other may write what was never sent.
  if (error != 0) throwErrno("ask the kernel about an inherited request", error);
  return true;
}

}  // namespace steadio
