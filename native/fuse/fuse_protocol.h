#pragma once

#include <linux/fuse.h>
#include <sys/uio.h>

#include <array>
#include <cstddef>
#include <span>

#include "../scheduler/request.h"

namespace steadio {

// The start of a FUSE request. It ends where a write's data begins, which therefore lands aligned in the next
// buffer. The arguments that matter of every other request fit in it too.
struct FuseHead {
  fuse_in_header header;
  std::array<std::byte, sizeof(fuse_write_in)> arguments;
};
static_assert(sizeof(FuseHead) == 80);

// What a request to the one-file export asks for.
struct FuseCall {
  enum class Kind : uint8_t { kIo, kReply, kNoReply };
  Kind kind = Kind::kReply;

  // kIo: always within the volume, and for a transfer not empty and at most kMaxTransferBytes.
  Operation operation = Operation::kRead;
  uint64_t offset = 0;
  uint64_t length = 0;

  // kReply: an errno, or 0 and the body.
  int error = 0;
  uint32_t bodyBytes = 0;
  std::array<std::byte, sizeof(fuse_attr_out)> body{};
};

// Pure, and safe on any bytes.
FuseCall interpretFuseRequest(const FuseHead& head, uint64_t volumeBytes);

// Sends the reply to a request. `parts[0]` is left free for its header. Returns 0 or an errno.
int sendFuseReply(int connection, uint64_t unique, int error, std::span<iovec> parts);

// Whether the kernel still waits for the answer to a request that it has handed out.
bool awaitsFuseReply(int connection, uint64_t unique);

}  // namespace steadio
